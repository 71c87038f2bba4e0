//! Names that must stay text wherever they go.

/// The names that hazards.md wants kept as text, and others that LaTeX, Markdown or a path could take ill.
pub const HOSTILE: [&str; 9] = [
    "=1+1",
    "<b>",
    "a/b",
    "..",
    "x'; --",
    "</script><img src=x>",
    "\\end{table} 50% & $_#|",
    "Société 中",
    "01",
];

/// Six firm-years in each hostile industry, whose one firm has that name too.
pub fn hostile_csv() -> String {
    let mut text = "firm,year,industry,x,y\n".to_string();
    for (at, name) in HOSTILE.iter().enumerate() {
        (0..6).for_each(|t| {
            text += &format!("{name},{},{name},{t},{}\n", 2000 + t, (t * t + at * t) % 7)
        });
    }
    text
}

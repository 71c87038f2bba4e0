//! Keys that were saved in another way are the same keys, and keys that differ stay apart.

use super::*;
use crate::notices::raised;

fn joined(scratch: &Scratch, firms: &str, lookup: &str) -> Run {
    scratch.write(
        "rows.csv",
        format!(
            "firm,year\n{}",
            String::from_iter(firms.split(' ').map(|firm| format!("{firm},2000\n")))
        ),
    );
    scratch.write("pay.csv", format!("firm,pay\n{}\n", lookup.replace(' ', "\n")));
    scratch.run("variables.v = 'pay'\n[input]\npath = 'rows.csv'\njoin = [{ path = 'pay.csv', on = 'firm' }]", &[]).succeeded()
}

#[test]
fn a_join_ignores_leading_zeros_unless_that_makes_two_keys_one() {
    let scratch = Scratch::new();
    for (firms, lookup, expected, has_twins) in [
        ("000000 000800 123456", "0,3 800,1 123456,2", "3.0\n1.0\n2.0", false),
        ("12 800", "000800,1 12.0,2", "2.0\n1.0", false),
        ("0800 12 800", "800,1 12,2", "\n2.0\n1.0", true),
        ("00800 800", "0800,1 800,2", "\n2.0", true),
        ("0A 1", "A,1 1,2", "\n2.0", false),
    ] {
        let run = joined(&scratch, firms, lookup);
        assert_eq!(
            (&lines(&run, "panel", "v")[..], !raised(&run, "keys_look_alike").is_empty()),
            (expected, has_twins),
            "{firms}"
        );
    }
}

#[test]
fn decomposed_and_full_width_text_is_the_same_text() {
    let scratch = Scratch::new();
    let run =
        joined(&scratch, "Socie\u{301}te\u{301} ＡＢ１ ｶﾞｽ m²", "Société,1 AB1,２．５ ガス,3 m2,4");
    assert_eq!(lines(&run, "panel", "firm,v"), "AB1,2.5\nSociété,1.0\nm²,\nガス,3.0");

    scratch.write(
        "rows.csv",
        "firm,ｙｅａｒ,cou\u{302}t\nCafé,２０１１,1\nCafe\u{301},2012,4\nOther,2012,9\n",
    );
    let pipeline = "version = 1\ninput = { path = 'rows.csv', where = \"firm = 'Ｃafe\u{301}'\" }\nvariables.\"e\u{301}cart\" = 'diff(coût)'\nvariables.v = 'écart + cou\u{302}t'";
    let utf16 = |bytes: fn(u16) -> [u8; 2], mark: &str| {
        Vec::from_iter(format!("{mark}{pipeline}").encode_utf16().flat_map(bytes))
    };
    for bytes in [
        pipeline.as_bytes().to_vec(),
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        utf16(u16::to_le_bytes, ""),
    ] {
        scratch.write("saved.toml", bytes);
        assert_eq!(
            lines(&scratch.eqla(&["run", "saved.toml"]), "panel", "firm,year,écart,v"),
            "Café,2011,,\nCafé,2012,3.0,7.0"
        );
    }
}

#[test]
fn a_month_is_its_last_day() {
    let scratch = Scratch::new();
    scratch.write(
        "rows.csv",
        "firm,period_end\nA,201202\nB,2011-12\nC,2011m6\nD,11/2011\nE,Sep 2011\n",
    );
    let run = scratch
        .run("variables.m = 'month(period_end) + year(period_end)'", &["--input", "rows.csv"]);
    assert_eq!(
        lines(&run, "panel", "period_end,m"),
        "2012-02-29,2014\n2011-12-31,2023\n2011-06-30,2017\n2011-11-30,2022\n2011-09-30,2020"
    );
    for fiscal_year in ["201113", "2011/12"] {
        scratch.write("rows.csv", format!("firm,period_end\nA,{fiscal_year}\n"));
        scratch
            .run("variables.v = 1", &["--input", "rows.csv"])
            .assert_fails(3, &["is not a date"]);
    }
}

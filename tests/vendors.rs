//! Files of each vendor's shape, through `eqla init` and `eqla run`, against the standard names.

use rust_xlsxwriter::Workbook;

use crate::files::{Grid, delimited, fill};
use crate::support::*;

const MODEL: &str = "[[model]]\nname = 'autoregression'\npreset = 'accrual_autoregression'";

/// A column's name, and a sum of the standard items with signs, or a constant in quotes.
type Column = (&'static str, &'static str);

#[rustfmt::skip]
const COMPUSTAT: [Column; 18] = [
    ("sale", "sales"), ("dp", "depreciation"), ("oiadp", "operating_profit"), ("xint", "interest"), ("pi", "pretax_profit"),
    ("ib", "earnings"), ("ceq", "equity"), ("seq", "equity"), ("dlc", "short_term_debt"), ("dltt", "total_debt -short_term_debt"),
    ("ppent", "fixed_assets"), ("che", "cash"), ("act", "current_assets"), ("lct", "current_liabilities"),
    ("at", "assets_employed current_liabilities"), ("lt", "capital_employed current_liabilities -equity -cash"), ("mibt", "cash"),
    ("curcd", "'USD"),
];
#[rustfmt::skip]
const WORLDSCOPE: [Column; 16] = [
    ("01001", "sales"), ("01151", "depreciation"), ("01250", "operating_profit"), ("01251", "interest"), ("01401", "pretax_profit"),
    ("01751", "earnings"), ("03501", "equity"), ("03051", "short_term_debt"), ("03255", "total_debt"), ("02501", "fixed_assets"),
    ("02001", "cash"), ("02201", "current_assets"), ("03101", "current_liabilities"), ("02999", "assets_employed current_liabilities"),
    ("03351", "capital_employed current_liabilities -equity -cash"), ("03426", "cash"),
];
#[rustfmt::skip]
const DATASTREAM: [Column; 15] = [
    ("104", "sales"), ("136", "depreciation"), ("137", "operating_profit"), ("153", "interest"), ("154", "pretax_profit"),
    ("625", "earnings"), ("305", "equity"), ("309", "short_term_debt"), ("322", "capital_employed"), ("339", "fixed_assets"),
    ("375", "cash"), ("376", "current_assets"), ("389", "current_liabilities"), ("391", "assets_employed"), ("1301", "total_debt"),
];

struct Study {
    scratch: Scratch,
    /// With no missing item, since vendors' sums would spread one to others.
    rows: Vec<Row>,
}

impl Study {
    fn new() -> Self {
        let scratch = Scratch::new();
        let mut rows = parse_csv(&to_csv(&scratch.generate(900)));
        rows.retain(|row| row.0.values().all(|cell| !cell.is_empty()));
        for row in &mut rows {
            let industry = 10 + row.text("industry").len();
            row.0.insert("industry".into(), industry.to_string());
        }
        Self { scratch, rows }
    }

    fn cell(row: &Row, recipe: &str, unit: f64) -> String {
        let term = |name: &str| {
            name.strip_prefix('-').map_or_else(|| row.number(name), |name| -row.number(name))
        };
        recipe.strip_prefix('\'').map_or_else(
            || (recipe.split(' ').map(term).sum::<f64>() / unit).to_string(),
            String::from,
        )
    }

    /// `keys` gives the columns before the amounts, for the header when it has no row.
    fn long(
        &self,
        names: &str,
        keys: impl Fn(&Row) -> String,
        columns: &[Column],
        name: impl Fn(&str) -> String,
        unit: f64,
    ) -> String {
        let header: Vec<String> = columns.iter().map(|column| name(column.0)).collect();
        let line = |row: &Row| {
            format!(
                "{},{}\n",
                keys(row),
                Vec::from_iter(columns.iter().map(|column| Self::cell(row, column.1, unit)))
                    .join(",")
            )
        };
        format!("{names},{}\n{}", header.join(","), self.rows.iter().map(line).collect::<String>())
    }

    /// One item's sheet, with the years down and a series that failed to download.
    fn wide(&self, (code, recipe): Column, suffix: impl Fn(&str) -> String) -> Grid {
        let firms: Vec<&[Row]> =
            self.rows.chunk_by(|a, b| a.text("firm") == b.text("firm")).collect();
        let line = |first: String, last: &str, cell: &dyn Fn(&[Row]) -> String| {
            [first]
                .into_iter()
                .chain(firms.iter().map(|firm| cell(firm)))
                .chain([last.to_string()])
                .collect()
        };
        let mut sheet = vec![
            vec!["Start".into(), "2000".into()],
            line("Name".into(), "#ERROR", &|firm| format!("FIRM {} - ITEM", firm[0].text("firm"))),
            line("Code".into(), "", &|firm| format!("D:{}{}", firm[0].text("firm"), suffix(code))),
        ];
        for year in (2000..2025).map(|year| year.to_string()) {
            let cell = |firm: &[Row]| {
                firm.iter()
                    .find(|row| row.text("year") == year)
                    .map_or(String::new(), |row| Self::cell(row, recipe, 1.0))
            };
            sheet.push(line(
                year.clone(),
                if year == "2000" { "$$ER: E100,NO DATA" } else { "" },
                &cell,
            ));
        }
        sheet
    }

    fn standard(&self, with_groups: bool) -> Run {
        let names = if with_groups { "firm,year,jurisdiction,industry" } else { "firm,year" };
        let columns = DATASTREAM.map(|(_, item)| (item, item));
        self.scratch.write(
            "standard.csv",
            self.long(
                names,
                |row| row.key(&Vec::from_iter(names.split(','))).join(","),
                &columns,
                str::to_string,
                1.0,
            ),
        );
        self.scratch.run(MODEL, &["--input", "standard.csv", "--out", "standard"]).succeeded()
    }

    #[track_caller]
    fn assert_runs_unedited(&self, file: &str, preset: &str, filtered: u64, expected: &Run) {
        self.scratch.eqla(&["init", file, "--force"]).assert_prints(&[preset]);
        let run = self.scratch.eqla(&["run", "pipeline.toml"]).succeeded();
        let (found, wanted) = (run.manifest(), expected.manifest());
        assert_eq!(found["rows"]["filtered"], filtered);
        for count in ["usable", "repaired", "unbalanced", "wrong_sign", "no_prior_year"] {
            assert_eq!(found["rows"][count], wanted["rows"][count], "{file}: {count}");
        }
        let (ours, theirs) = (run.table("coefficients"), expected.table("coefficients"));
        assert!(ours.len() == theirs.len() && wanted["rows"]["repaired"] != 0);
        ours.iter().zip(&theirs).for_each(|(row, other)| assert_estimate(row, other, 1e-6));
    }
}

#[test]
fn compustat_and_compustat_global_go_through_init_and_run() {
    let study = Study::new();
    let expected = study.standard(true);
    for (marks, preset) in
        [("STD,D", "preset compustat."), ("HIST_STD,I", "preset compustat_global")]
    {
        let keys = |row: &Row| {
            let [firm, year, country, industry] =
                ["firm", "year", "jurisdiction", "industry"].map(|key| row.text(key));
            format!("{firm:0>6},{year}1231,{year},INDL,C,{marks},{country},{industry}11")
        };
        let text = study.long(
            "GVKEY,datadate,fyear,indfmt,consol,datafmt,popsrc,loc,sich",
            keys,
            &COMPUSTAT,
            str::to_string,
            1000.0,
        );
        // The same firm-year again, in the format for financial services.
        study.scratch.write(
            "funda.csv",
            format!("{text}{}\n", text.lines().last().unwrap().replace("INDL", "FS")),
        );
        study.assert_runs_unedited("funda.csv", preset, 1, &expected);
    }
    let with = |settings: &str| {
        study.scratch.run(
            &format!(
                "input.path = 'funda.csv'\ninput.preset = 'compustat_global'\n{settings}\n{MODEL}"
            ),
            &[],
        )
    };
    with("input.preset_filter = false")
        .assert_fails(3, &["appears more than once", "indfmt (INDL, FS)"]);
    let overridden = with("input.where = 'fyear > 2000 OR true'\nitems.interest = 'abs(xint)'\nkeys.industry = 'sic_division(sich)'").succeeded();
    assert!(
        overridden.manifest()["rows"]["filtered"] == 1
            && overridden.manifest()["pipeline"]["items"]["interest"] == "abs(xint)"
    );
    assert!(overridden.table("panel").iter().any(|row| row.text("industry") == "Manufacturing"));

    study.scratch.write("few.csv", "gvkey,fyear,sale,dp,oiadp,xint,pi,ib\n1,2000,1,1,1,1,1,1\n");
    study.scratch.eqla(&["init", "few.csv"]).assert_fails(2, &["--force"]);
    study
        .scratch
        .eqla(&["init", "few.csv", "--force"])
        .assert_prints(&["autoregression: equity, short_term_debt"]);
    study
        .scratch
        .run(&format!("input = {{ path = 'few.csv', preset = 'compustat' }}\n{MODEL}"), &[])
        .assert_fails(2, &["input.preset takes equity from ceq"]);
}

#[test]
fn worldscope_goes_through_init_and_run_from_wrds_and_from_wide_sheets() {
    let study = Study::new();
    let keys = |row: &Row| {
        format!("{}11,A", row.key(&["firm", "year", "jurisdiction", "industry"]).join(","))
    };
    let name = |code: &str| format!("item{}", code.trim_start_matches('0'));
    study.scratch.write(
        "wrds.csv",
        study.long("item6105,year_,item6026,item7021,freq", keys, &WORLDSCOPE, name, 1.0),
    );
    study.assert_runs_unedited("wrds.csv", "preset worldscope", 0, &study.standard(true));

    let mut book = Workbook::new();
    WORLDSCOPE.into_iter().for_each(|item| {
        fill(book.add_worksheet(), &study.wide(item, |code| format!("(WC{code})~U$")), (0, 0))
    });
    study.scratch.write("sheets.xlsx", book.save_to_buffer().unwrap());
    study.assert_runs_unedited("sheets.xlsx", "preset worldscope", 0, &study.standard(false));
}

#[test]
fn datastream_goes_through_init_and_run_as_sheets_or_as_files_either_way_round() {
    let study = Study::new();
    let (expected, mut book) = (study.standard(false), Workbook::new());
    for item in DATASTREAM {
        fill(book.add_worksheet(), &study.wide(item, |code| format!("({code})")), (0, 0));
        let down = &study.wide(item, |_| String::new())[1..];
        let across: Grid = (0..down[0].len())
            .map(|series| down.iter().map(|row| row[series].clone()).collect())
            .collect();
        study
            .scratch
            .write(&format!("items/{}.csv", item.0), delimited(&across, b',', str::to_string));
    }
    study.scratch.write("sheets.xlsx", book.save_to_buffer().unwrap());
    for source in ["sheets.xlsx", "items"] {
        study.assert_runs_unedited(source, "preset datastream", 0, &expected);
    }
    study.scratch.write(
        "items/again.csv",
        format!(
            "Name,Code,{0}\nF,D:{1}(104),1\n",
            study.rows[0].text("year"),
            study.rows[0].text("firm")
        ),
    );
    study.scratch.eqla(&["run", "pipeline.toml"]).assert_fails(3, &["two values of 104"]);
}

#[test]
fn init_matches_plain_names_and_lists_what_is_left() {
    let study = Study::new();
    let renamed = |item: &str| match item {
        "sales" => "Total Revenue".to_string(),
        "earnings" => "NET_INCOME".to_string(),
        other => other.replace('_', " "),
    };
    let text = study.long(
        "Ticker,Fiscal Year",
        |row| row.key(&["firm", "year"]).join(","),
        &DATASTREAM.map(|(_, item)| (item, item)),
        renamed,
        1.0,
    );
    study.scratch.write("it's \"mine\".csv", &text);
    study.assert_runs_unedited("it's \"mine\".csv", "by name", 0, &study.standard(false));
    study.scratch.write("odd.csv", text.replacen("Ticker", "who", 1).replacen("cash", "liquid", 1));
    study
        .scratch
        .eqla(&["init", "odd.csv", "--force"])
        .assert_prints(&["autoregression: firm, cash\n"]);
}

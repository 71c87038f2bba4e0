//! Fama and French's industries, code by code.

use std::collections::BTreeMap;

use super::*;

/// How each industry's name starts, in the order of their numbers.
const TWELVE: &str =
    "Consumer NonDur|Consumer Dur|Manuf|Oil|Chem|Business|Tele|Util|Whole|Health|Finance|Other";
const FORTY_EIGHT: &str = "Agri|Food|Candy|Beer|Tobacco|Recre|Enter|Print|Consumer|Apparel|Health|Medical|Pharma|Chem|Rubber|Textiles|\
    Construction Mat|Construction|Steel|Fabric|Machin|Electrical|Auto|Air|Shipb|Defense|Precious|Non-Met|Coal|Petrol|Util|Commun|\
    Personal|Business Ser|Comput|Electronic|Measur|Business Sup|Shipping|Transp|Whole|Retail|Resta|Bank|Insur|Real|Trading|Almost";

#[test]
fn every_code_is_in_the_industry_of_the_published_tables() {
    let Some(shared) = shared() else { return };
    let codes = String::from_iter((100..10_000).map(|code| format!("; {code},2000,{code:04}")));
    let panel = run_on(
        &format!("firm,year,sic{codes}"),
        "variables = { ff12 = 'ff12(sic)', ff48 = 'ff48(sic)' }",
    )
    .table("panel");
    assert_eq!(panel.len(), 9900);
    for (count, names, unlisted) in [(12, TWELVE, "12"), (48, FORTY_EIGHT, "")] {
        let listed =
            read_csv(&shared.join(format!("reference/industries/fama_french_{count}.csv")));
        let number = |row: &Row| {
            names
                .split('|')
                .position(|start| row.text(&format!("ff{count}_ind")).starts_with(start))
                .unwrap()
                + 1
        };
        let expected = BTreeMap::from_iter(
            listed.iter().map(|row| (row.number("sic") as u32, number(row).to_string())),
        );
        for row in &panel {
            let expected =
                expected.get(&(row.number("firm") as u32)).map_or(unlisted, String::as_str);
            assert_eq!(row.text(&format!("ff{count}")).trim_end_matches(".0"), expected, "{row:?}");
        }
    }
}

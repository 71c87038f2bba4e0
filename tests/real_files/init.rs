//! `eqla init` writes a file that runs, whatever the columns.

use super::*;

fn model_of(run: &Run) -> String {
    run.table("fits")[0].text("model").to_string()
}

#[test]
fn vendors_codes_xbrl_tags_and_yahoos_names_are_known() {
    let scratch = Scratch::new();
    for (header, how) in [
        ("gvkey,fyear,sale,ib,oancf,at,ppegt", "preset compustat"),
        ("WC06105,year,WC01001,WC01751,WC04860,WC02999,WC02301", "preset worldscope"),
        (
            "CIK,fy,Revenues,NetIncomeLoss,NetCashProvidedByUsedInOperatingActivities,Assets,PropertyPlantAndEquipmentGross",
            "by name",
        ),
        (
            "symbol,year,totalRevenue,netIncome,totalCashFromOperatingActivities,totalAssets,Gross PPE",
            "by name",
        ),
    ] {
        let text = table("firm,year", |row| vec![firm_year(row)]);
        scratch.write("rows.csv", format!("{header}\n{}", text.split_once('\n').unwrap().1));
        let (init, run) = unedited(&scratch, "rows.csv");
        init.assert_prints(&[
            how,
            "The Jones model, on accruals from cash flows, on 60 rows",
            "cash flows: receivables\n",
        ]);
        assert_clean(&run);
    }
}

#[test]
fn with_fewer_columns_the_model_is_poorer_and_still_runs() {
    let scratch = Scratch::new();
    for (header, model, rows) in [
        ("firm,year,a,earnings,b,total_assets,c", "persistence", 60.0),
        ("gvkey,fyear,sale,a,b,c,d", "persistence", 60.0),
        ("firm,year,it's \"\"x\"\",b,c,d,e", "persistence", 60.0),
        ("who,when,a,b,c,d,e", "mean", 72.0),
    ] {
        let text = table("firm,year", |row| vec![firm_year(row)]);
        scratch.write("rows.csv", format!("{header}\n{}", text.split_once('\n').unwrap().1));
        let run = unedited(&scratch, "rows.csv").1;
        assert_eq!((&model_of(&run)[..], rows_fitted(&run)), (model, rows), "{header}");
    }
    scratch.write("rows.csv", "colour,shape\nred,round\n");
    assert_eq!(unedited(&scratch, "rows.csv").1.manifest()["rows"]["read"], 1);
}

#[test]
fn repeated_firm_years_and_quarters_are_settled_and_said() {
    let scratch = Scratch::new();
    for (days, said) in [
        (&["06-30", "12-31"][..], "latest period is kept. Rows lost: 72"),
        (&["03-31", "06-30", "09-30", "12-31"], "look quarterly"),
    ] {
        scratch.write(
            "rows.csv",
            table("firm,date", |row| {
                days.iter().map(|day| format!("{}-{day}", firm_year(row))).collect()
            }),
        );
        let (init, run) = unedited(&scratch, "rows.csv");
        assert!(
            init.stdout.split_whitespace().collect::<Vec<_>>().join(" ").contains(said),
            "{}",
            init.stdout
        );
        assert_clean(&run);
    }
}

#[test]
fn each_sp500_file_fits_the_double_entry_model_unedited() {
    let (Some(shared), scratch) = (shared(), Scratch::new()) else { return };
    for name in ["fundamentals.csv", "fundamentals_row_names.csv", "fundamentals_bom_mdy.csv"] {
        let run = unedited(&scratch, shared.join("data/nyse").join(name)).1;
        assert!(
            model_of(&run) == "autoregression" && rows_fitted(&run) > 300.0,
            "{name}: {}",
            run.stdout
        );
    }
}

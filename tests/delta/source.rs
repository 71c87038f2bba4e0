use std::fs;

use super::{deltalake, scratch};
use crate::cluster::on;
use crate::services::*;
use crate::support::*;

/// The panel's values of `x`, rising.
#[track_caller]
fn values(scratch: &Scratch, input: &str) -> Vec<f64> {
    let run = scratch.run(&format!("variables.v = 'x'\n{input}"), &[]).succeeded();
    let mut values = Vec::from_iter(run.table("panel").iter().map(|row| row.number("v")));
    values.sort_by(f64::total_cmp);
    values
}

const STUDY: &str = "variables = { z = 'coalesce(later, 0)', day = 'filed' }
[[model]]\nname = 'm'\nequations.e = 'y ~ lag(x)'\nby = [[], ['industry']]";

#[test]
fn every_version_has_the_rows_that_deltalake_reads_after_deletes_updates_and_compaction() {
    let Some(scratch) = scratch() else { return };
    deltalake(
        &scratch,
        "
import datetime, random
random.seed(19)
def rows(firms, **more):
    keys = [(firm, year) for firm in firms for year in range(2000, 2006)]
    drawn = {name: [random.random() for _ in keys] for name in ['x', 'y', *more]}
    return dict(firm=[f for f, _ in keys], year=[y for _, y in keys], industry=[f'0{f % 3}' for f, _ in keys],
        filed=[datetime.date(2010, 1, 1 + f % 2) for f, _ in keys], partition_by=['industry', 'year', 'filed'], **drawn)
write('t', **rows(range(30)))
write('t', schema_mode='merge', **rows(range(30, 45), later=1))
DeltaTable('t').delete('firm % 7 = 0 or (year = 2003 and firm < 9)')
DeltaTable('t').update({'y': 'y + 10'}, predicate='firm > 25')
DeltaTable('t').optimize.compact()
for version in range(1, 5):
    export('t', f'{version}.parquet', version)",
    );
    for version in 1..5 {
        let pinned = if version < 4 { format!("input.version = {version}") } else { String::new() };
        let found = scratch.run(&format!("input.path = 't'\n{pinned}\n{STUDY}"), &[]).succeeded();
        let expected =
            scratch.run(&format!("input.path = '{version}.parquet'\n{STUDY}"), &[]).succeeded();
        assert_same_results(&found, &expected, 1e-9);
        assert_eq!(found.table("panel"), expected.table("panel"));
        assert_eq!(found.manifest()["inputs"][0]["version"], version.to_string());
    }
    let run = |input: &str| scratch.run(&format!("{input}\n{STUDY}"), &[]);
    run("input = { path = 't', version = 5 }")
        .assert_fails(3, &["has no version 5", "latest is 4"]);
    run("input = { path = '1.parquet', version = 0 }").assert_fails(2, &["no Delta table"]);
    for part in ["t/industry=00", "t/industry=00/year=2000/*/*.parquet", "t/**/*.parquet"] {
        run(&format!("input.path = '{part}'"))
            .assert_fails(3, &["deleted rows", "own folder, `t`"]);
    }
    deltalake(
        &scratch,
        "DeltaTable('t').vacuum(0, dry_run=False, enforce_retention_duration=False)",
    );
    run("input = { path = 't', version = 1 }").assert_fails(3, &["has lost a file", "VACUUM"]);
}

#[test]
fn deletion_vectors_hide_their_rows_here_in_a_lookup_and_on_a_cluster() {
    let Some(scratch) = scratch() else { return };
    deltalake(
        &scratch,
        "
write('t', id=[1, 2, 3, 4], x=[10, 20, 30, 40], kind=['a'] * 4, partition_by=['kind'])
hide('t', actions('t', 0, 'add')[0], [1], inline=True)
write('long', firm=[n // 5 for n in range(20000)], year=[2000 + n % 5 for n in range(20000)], x=range(20000))
write('long', firm=[9000], year=[2000], x=[-1], extra=['1x'], schema_mode='merge')
hide('long', actions('long', 0, 'add')[0], [0, 8191, 8192, 19999], inline=False)",
    );
    assert_eq!(
        values(&scratch, "input.path = 't'\ninput.where = \"kind = 'a'\""),
        [10.0, 30.0, 40.0]
    );
    assert_eq!(values(&scratch, "input = { path = 't', version = 0 }"), [10.0, 20.0, 30.0, 40.0]);
    scratch.write("ids.csv", "id\n2\n3\n");
    let join = "input = { path = 'ids.csv', where = 'x > 0' , join = [{ path = 't', on = 'id' }] }";
    assert_eq!(values(&scratch, join), [30.0]);
    assert_eq!(values(&scratch, &join.replace("on =", "version = 0, on =")), [20.0, 30.0]);

    let kept = Vec::from_iter((-1..19999).filter(|n| ![0, 8191, 8192].contains(n)).map(f64::from));
    assert_eq!(values(&scratch, "input.path = 'long'"), kept);
    let (local, cluster) =
        (Run::at(scratch.path("out/latest").canonicalize().unwrap()), Cluster::start(&scratch, 2));
    let remote = scratch.eqla(&on(&cluster, &["run", "pipeline.toml"])).succeeded();
    assert_eq!(remote.table("panel"), local.table("panel"));
    assert_eq!([&local.manifest()["order"], &remote.manifest()["order"]], ["as_read"; 2]);
    scratch
        .run("input.path = 'long'\nvariables.v = 'extra + 1'", &[])
        .assert_fails(3, &["1x", "data row 1 of"]);

    let vector = files_under(&scratch.path("long"))
        .into_iter()
        .find(|file| file.extension().unwrap() == "bin")
        .unwrap();
    let mut bytes = fs::read(&vector).unwrap();
    let last_row = bytes.len() - 6;
    bytes[last_row] ^= 1;
    fs::write(vector, bytes).unwrap();
    scratch
        .run("input.path = 'long'\nvariables.v = 'x'", &[])
        .assert_fails(3, &["cannot read the Delta table"]);
}

#[test]
fn partition_values_come_from_the_log_unchanged() {
    let Some(scratch) = scratch() else { return };
    let labels = "['Oil/Gas', 'A B', '50%', 'a%2Fb', 'Café', None]";
    deltalake(&scratch, &format!("write('t', ind={labels}, x=range(6), partition_by=['ind'])"));
    fs::create_dir(scratch.path("ind=no 5%41 #?")).unwrap();
    fs::rename(scratch.path("t"), scratch.path("ind=no 5%41 #?/t")).unwrap();
    let run =
        scratch.run("input.path = 'ind=no 5%41 #?/t'\nvariables = { v = 'x', label = 'ind' }", &[]);
    let rows = index(run.succeeded().table("panel"), &["v"]);
    assert_eq!(
        Vec::from_iter(rows.values().map(|row| row.text("label"))),
        ["Oil/Gas", "A B", "50%", "a%2Fb", "Café", ""]
    );
}

#[test]
fn an_overwrite_after_a_checkpoint_leaves_only_its_rows_and_is_a_change() {
    let Some(scratch) = scratch() else { return };
    deltalake(
        &scratch,
        "write('t', x=[1, 2]); write('t', x=[3]); DeltaTable('t').create_checkpoint()",
    );
    assert_eq!(values(&scratch, "input.path = 't'"), [1.0, 2.0, 3.0]);
    let skips = || {
        scratch
            .eqla(&["run", "pipeline.toml", "--skip-unchanged"])
            .succeeded()
            .stdout
            .contains("Nothing to do")
    };
    assert!(skips());
    deltalake(&scratch, "write('t', 'overwrite', x=[9])");
    assert!(!skips() && skips());
    assert_eq!(values(&scratch, "input = { path = 't', version = 1 }"), [1.0, 2.0, 3.0]);
    (0..2).for_each(|version| {
        fs::remove_file(scratch.path(&format!("t/_delta_log/{version:020}.json"))).unwrap()
    });
    scratch
        .run("input = { path = 't', version = 0 }", &[])
        .assert_fails(3, &["version 0", "up to 2"]);
    assert_eq!(values(&scratch, "input.path = 't'"), [9.0]);
    // Another table, with the same version and size.
    fs::remove_dir_all(scratch.path("t")).unwrap();
    deltalake(&scratch, "[write('t', 'overwrite', x=[8]) for _ in range(3)]");
    assert!(!skips());
    deltalake(&scratch, "DeltaTable('t').delete()");
    scratch.eqla(&["run", "pipeline.toml"]).assert_fails(3, &["no rows"]);
}

#[test]
fn renamed_columns_are_followed_and_an_unknown_feature_is_refused_by_name() {
    let Some(scratch) = scratch() else { return };
    deltalake(
        &scratch,
        "
for path, stored in ('t', 'x'), ('cased', 'X'):
    write(path, **{stored: [1, 2], 'y': [3, 4]})
    meta = actions(path, 0, 'metaData')[0]
    schema = json.loads(meta['schemaString'])
    for number, (field, name, physical) in enumerate(zip(schema['fields'], 'yx', 'xy'), 1):
        field.update(name=name, metadata={'delta.columnMapping.id': number, 'delta.columnMapping.physicalName': physical})
    mapping = {'delta.columnMapping.mode': 'name', 'delta.columnMapping.maxColumnId': '2'}
    commit(path, protocol('columnMapping'), {'metaData': meta | {'schemaString': json.dumps(schema), 'configuration': mapping}})
commit('t', protocol('columnMapping', 'timeCrystals'))",
    );
    assert_eq!(values(&scratch, "input = { path = 't', version = 1 }"), [3.0, 4.0]);
    scratch.run("input.path = 't'", &[]).assert_fails(3, &["needs a feature", "timeCrystals"]);
    scratch
        .run("input.path = 'cased'\nvariables.v = 'y'", &[])
        .assert_fails(3, &["holds `y` as `X`"]);
}

#[test]
fn an_ordered_table_is_not_sorted_in_a_bucket_and_on_a_cluster() {
    let Some((scratch, bucket)) =
        scratch().and_then(|scratch| Some((scratch, Bucket::seaweedfs()?)))
    else {
        return;
    };
    scratch.generate(6000);
    deltalake(
        &scratch,
        "
rows = pq.read_table('ledger/ledger-00000.parquet')
for part in 3, 0, 5, 1, 4, 2:
    write_deltalake('t', rows.slice(1000 * part, 1000 if part < 5 else None), mode='append')",
    );
    bucket.upload(&scratch.path("t"), "lake/t");
    let expected = scratch.eqla(&["run", "ledger/pipeline.toml"]).succeeded();
    let mut cluster = Cluster::start(&scratch, 0);
    for _ in 0..2 {
        cluster.add(bucket.access(&mut scratch.command(&[
            "executor",
            "--scheduler",
            &cluster.address,
            "--threads",
            "1",
        ])));
    }
    let arguments = ["run", "ledger/pipeline.toml", "--input", &bucket.url("lake/t")];
    for arguments in [arguments.to_vec(), on(&cluster, &arguments)] {
        let found = scratch.finish(bucket.access(&mut scratch.command(&arguments))).succeeded();
        assert_same_results(&found, &expected, 1e-8);
        assert_eq!(found.manifest()["order"], "as_read");
    }
}

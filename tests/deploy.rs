//! The files under `deploy/`, without a container engine: each is checked against its schema, and
//! the commands in it are run on loopback.

use std::process::Command;

use serde_json::Value;

use crate::cluster::assert_both_executors_worked;
use crate::services::*;
use crate::support::*;

fn python_in_deploy(arguments: &[&str]) -> Option<String> {
    let output = Command::new(python()?)
        .args(arguments)
        .current_dir(repository().join("deploy"))
        .output()
        .unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{text}{}", String::from_utf8_lossy(&output.stderr));
    Some(text)
}

fn yaml_documents(file: &str) -> Option<Vec<Value>> {
    let script =
        "import json, sys, yaml; print(json.dumps(list(yaml.safe_load_all(open(sys.argv[1])))))";
    Some(serde_json::from_str(&python_in_deploy(&["-c", script, file])?).unwrap())
}

/// The command as written, but with this machine's addresses and folders.
fn localised(scratch: &Scratch, arguments: &Value, scheduler: &str) -> Command {
    let arguments =
        arguments.as_array().unwrap().iter().map(|argument| match argument.as_str().unwrap() {
            "0.0.0.0" => "127.0.0.1",
            "50050" => "0",
            "scheduler:50050" | "eqla-scheduler:50050" => scheduler,
            other => other.trim_start_matches('/'),
        });
    scratch.command(&arguments.collect::<Vec<_>>())
}

#[test]
fn the_compose_file_is_valid_and_its_commands_run() {
    let Some(documents) = yaml_documents("compose.yaml") else { return };
    python_in_deploy(&[
        "-m",
        "check_jsonschema",
        "--builtin-schema",
        "vendor.compose-spec",
        "compose.yaml",
    ]);
    let scratch = Scratch::new();
    let command = |service: &str, scheduler: &str| {
        localised(&scratch, &documents[0]["services"][service]["command"], scheduler)
    };
    let mut cluster = Cluster::with_scheduler(&mut command("scheduler", ""));
    for executor in ["executor-1", "executor-2"] {
        cluster.add(&mut command(executor, &cluster.address));
    }
    scratch.finish(&mut command("generate", "")).succeeded();
    let run = scratch.finish(&mut command("run", &cluster.address)).succeeded();
    assert_eq!(run.manifest()["rows"]["read"], 20_000);
}

#[test]
fn the_kubernetes_manifests_are_valid_and_their_commands_run() {
    let (Some(documents), Some(s3)) = (yaml_documents("kubernetes.yaml"), Bucket::moto()) else {
        return;
    };
    let validate = "import kubernetes_validate as k, yaml
for document in yaml.safe_load_all(open('kubernetes.yaml')): k.validate(document, '1.32', strict=True)";
    python_in_deploy(&["-c", validate]);
    let find = |kind: &str, name: &str| {
        documents.iter().find(|d| d["kind"] == kind && d["metadata"]["name"] == name).unwrap()
    };
    let scratch = Scratch::new();
    let command = |workload: &Value, scheduler: &str| {
        let container = &workload["spec"]["template"]["spec"]["containers"][0];
        assert_eq!(container["image"], concat!("eqla:", env!("CARGO_PKG_VERSION")));
        localised(&scratch, &container["args"], scheduler)
    };
    let rows = scratch.generate(2000);
    scratch.write_parquet("panel/part-0.parquet", &rows, 100);
    s3.upload(&scratch.path("panel"), "panel");
    scratch.write(
        "etc/eqla/pipeline.toml",
        find("ConfigMap", "eqla-pipeline")["data"]["pipeline.toml"].as_str().unwrap(),
    );

    let mut cluster =
        Cluster::with_scheduler(&mut command(find("Deployment", "eqla-scheduler"), ""));
    for _ in 0..2 {
        cluster.add(s3.access(&mut command(find("Deployment", "eqla-executor"), &cluster.address)));
    }
    let rule = &find("CronJob", "eqla-nightly")["spec"]["jobTemplate"]["spec"]["podFailurePolicy"]
        ["rules"][0];
    // Of the exit codes in docs/commands.md, only 1 is worth another try.
    assert_eq!(rule["onExitCodes"]["values"], serde_json::json!([2, 3, 4]));
    let mut nightly =
        command(&find("CronJob", "eqla-nightly")["spec"]["jobTemplate"], &cluster.address);
    let mut run = scratch.finish(s3.access(&mut nightly)).succeeded();
    run.folder = Some(s3.download_latest("results", &scratch));
    assert_both_executors_worked(&run);
}

#[test]
fn the_dockerfile_copies_a_whole_workspace() {
    let scratch = Scratch::new();
    let dockerfile = std::fs::read_to_string(repository().join("deploy/Dockerfile")).unwrap();
    let copies = dockerfile
        .lines()
        .filter_map(|line| line.strip_prefix("COPY "))
        .filter(|line| !line.starts_with("--from"));
    for source in copies.flat_map(|line| line.rsplit(' ').skip(1)) {
        for file in files_under(&repository().join(source)) {
            scratch.write(
                file.strip_prefix(repository()).unwrap().to_str().unwrap(),
                std::fs::read(&file).unwrap(),
            );
        }
    }
    assert!(
        dockerfile.contains("RUN cargo build --locked")
            && scratch.path("pipelines/double_entry.toml").exists()
    );
    let tree = Command::new(env!("CARGO"))
        .args(["tree", "--locked", "--offline", "--depth", "0"])
        .current_dir(scratch.path(""))
        .output();
    assert!(tree.as_ref().unwrap().status.success(), "{tree:?}");
}

#[test]
fn the_systemd_service_runs_the_nightly_pipeline_and_skips_it_the_next_night() {
    let unit =
        |name: &str| std::fs::read_to_string(repository().join("deploy").join(name)).unwrap();
    let scratch = Scratch::new();
    let rows = scratch.generate(3000);
    scratch.write_parquet("etc/eqla/statements/rows.parquet", &rows, 1000);
    let pipeline = std::fs::read_to_string(repository().join("pipelines/nightly.toml")).unwrap();
    scratch.write("etc/eqla/nightly.toml", pipeline);
    scratch.write("var/lib/eqla/.keep", "");
    let service = unit("eqla.service");
    let line = service
        .lines()
        .find_map(|line| line.strip_prefix("ExecStart=/usr/local/bin/eqla "))
        .unwrap();
    let arguments: Vec<&str> = line.split(' ').map(|word| word.trim_start_matches('/')).collect();
    scratch.eqla(&arguments).succeeded();
    scratch.eqla(&arguments).assert_prints(&["Nothing to do"]);

    if has_program("systemd-analyze") {
        scratch.write(
            "eqla.service",
            service.replace("/usr/local/bin/eqla", env!("CARGO_BIN_EXE_eqla")),
        );
        scratch.write("eqla.timer", unit("eqla.timer"));
        let mut verify = Command::new("systemd-analyze");
        let output = verify
            .args(["verify", "./eqla.service", "./eqla.timer"])
            .current_dir(scratch.path(""))
            .output()
            .unwrap();
        let complaints = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && !complaints.contains("eqla."), "{complaints}");
    }
}

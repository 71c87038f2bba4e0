//! A temporary folder in which the binary runs.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use arrow::array::RecordBatch;
use parquet::arrow::ArrowWriter;
use parquet::file::properties::WriterProperties;

use super::rows::read_batches;
use super::run::Run;

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn write_parquet(&self, name: &str, batch: &RecordBatch, group_rows: usize) {
        let properties = WriterProperties::builder().set_max_row_group_row_count(Some(group_rows));
        let mut writer =
            ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
        writer.write(batch).unwrap();
        self.write(name, writer.into_inner().unwrap());
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_eqla"));
        command.args(arguments).current_dir(self.0.path());
        command
    }

    pub fn finish(&self, command: &mut Command) -> Run {
        self.ended(command.output().unwrap())
    }

    pub fn ended(&self, output: std::process::Output) -> Run {
        let (stdout, stderr) =
            (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
        let folder = stdout
            .lines()
            .find_map(|line| line.strip_prefix("Results: "))
            .map(|path| self.path(path));
        Run { code: output.status.code().unwrap(), folder, stdout, stderr }
    }

    pub fn eqla(&self, arguments: &[&str]) -> Run {
        self.finish(&mut self.command(arguments))
    }

    /// Runs the text, after a version line, as `pipeline.toml`.
    pub fn run(&self, pipeline: &str, flags: &[&str]) -> Run {
        self.write("pipeline.toml", format!("version = 1\n{pipeline}"));
        self.eqla(&[&["run", "pipeline.toml"], flags].concat())
    }

    /// Writes a ledger and its pipeline to `ledger/`, and returns the rows.
    pub fn generate(&self, rows: usize) -> RecordBatch {
        self.eqla(&["generate", "ledger", "--rows", &rows.to_string()]).succeeded();
        self.read_parquet("ledger/ledger-00000.parquet")
    }

    pub fn read_parquet(&self, name: &str) -> RecordBatch {
        let batches = read_batches(&self.path(name));
        arrow::compute::concat_batches(batches[0].schema_ref(), &batches).unwrap()
    }
}

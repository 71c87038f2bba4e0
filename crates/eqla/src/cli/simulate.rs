//! `eqla simulate`: the Monte Carlo of weak and slightly endogenous instruments.

use clap::Args;
use eqla_base::{Error, Result};
use eqla_results::{FitRow, Rows, Table, TestRow};
use eqla_spec::plan::POOLED;
use eqla_stats::TestKind;
use eqla_stats::simulate::{Correlations, Experiment};
use eqla_typeset::{Cell, Line};

use super::console::print;
use super::paper::Written;
use super::stored::open;
use crate::runtime::block_on;

const COLUMNS: [&str; 14] = [
    "rho_zu",
    "rho_xz",
    "rho_xu",
    "ols_p05",
    "ols_p50",
    "ols_p95",
    "ols_wald",
    "iv_p05",
    "iv_p50",
    "iv_p95",
    "iv_lr",
    "iv_wald",
    "iv_conditional_lr",
    "iv_conditional_wald",
];
const HEADINGS: &str = "\
      correlations            OLS estimates   % rej.            IV estimates     % rejecting β = 0
   z,u   x,z   x,u     5th    50th    95th    Wald     5th    50th    95th    LR  Wald   LR* Wald*
";

const PAPER_HEADS: [&str; 11] = [
    "OLS\n5th", "\n50th", "\n95th", "\nWald", "IV\n5th", "\n50th", "\n95th", "\nLR", "\nWald",
    "\nLR*", "\nWald*",
];

/// `values` are in the order of the [`COLUMNS`], and end after the correlations if those are impossible.
fn paper_line(values: &[f64]) -> Line {
    let cell = |at: usize| {
        values.get(at).map_or(Cell::Blank, |&value| {
            Cell::Fixed(value, if at == 6 || at >= 10 { 1 } else { 2 }, String::new())
        })
    };
    Line::Values(
        Vec::from_iter(values[..3].iter().map(f64::to_string)).join(", "),
        (3..COLUMNS.len()).map(cell).collect(),
    )
}

#[derive(Args)]
pub(super) struct Simulate {
    /// Correlations of the instrument with the error [default with no grid given: the paper's Table 3]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = correlation, allow_hyphen_values = true)]
    rho_zu: Vec<f64>,
    /// Correlations of the regressor with the instrument
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = correlation, allow_hyphen_values = true)]
    rho_xz: Vec<f64>,
    /// Correlations of the regressor with the error
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = correlation, allow_hyphen_values = true)]
    rho_xu: Vec<f64>,
    /// Rows in each sample
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u64).range(5..))]
    n: u64,
    /// Samples for each combination
    #[arg(long, default_value_t = 20_000, value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
    draws: u64,
    /// The true slope; any but 0 makes the rejection rates power
    #[arg(long, default_value_t = 0.0, value_parser = finite, allow_hyphen_values = true)]
    effect: f64,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Take n and the instrument's strength from the pooled first stage of this run folder
    #[arg(long, value_name = "RUN", conflicts_with_all = ["n", "rho_xz"])]
    from: Option<String>,
    /// Which first stage, if the run has several
    #[arg(long, value_name = "MODEL.EQUATION.TERM", requires = "from")]
    stage: Option<String>,
    /// Print CSV at full precision
    #[arg(long, conflicts_with_all = ["format", "out", "title"])]
    csv: bool,
    /// Threads to work on [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    #[command(flatten)]
    written: Written,
}

fn finite(text: &str) -> Result<f64, String> {
    text.trim().parse().ok().filter(|value: &f64| value.is_finite()).ok_or("give a number".into())
}

fn correlation(text: &str) -> Result<f64, String> {
    finite(text)
        .ok()
        .filter(|value| value.abs() < 1.0)
        .ok_or("give numbers between -1 and 1, such as 0,0.1,0.3".into())
}

impl Simulate {
    pub fn execute(mut self) -> Result<()> {
        if let Some(run) = &self.from {
            let (n, partial_r2) = first_stage(run, self.stage.as_deref())?;
            (self.n, self.rho_xz) = (n.max(5), vec![partial_r2.sqrt()]);
        }
        let experiment =
            Experiment { n: self.n, draws: self.draws, seed: self.seed, effect: self.effect };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.map_or(0, usize::from))
            .build();
        let pool = pool.map_err(|cause| Error::system(format!("cannot start threads: {cause}")))?;
        let mut text = match self.csv {
            true => COLUMNS.join(",") + ",n,status\n",
            false => format!(
                "{} draws of {} rows, with a true slope of {}. * is conditional.\n\n      {HEADINGS}",
                self.draws, self.n, self.effect
            ),
        };
        let mut lines = Vec::new();
        for point in self.grid() {
            let found = pool.install(|| experiment.run(point));
            let mut values = vec![point.zu, point.xz, point.xu];
            values.extend(found.iter().flat_map(|f| {
                [&f.ols[..], &f.rejections[..1], &f.iv, &f.rejections[1..]].concat()
            }));
            lines.push(paper_line(&values));
            if self.csv {
                let cells = (0..COLUMNS.len())
                    .map(|at| values.get(at).map_or(String::new(), f64::to_string) + ",");
                text += &format!(
                    "{}{},{}\n",
                    cells.collect::<String>(),
                    self.n,
                    if found.is_some() { "ok" } else { "impossible" }
                );
                continue;
            }
            let cells = values.iter().enumerate().map(|(at, value)| match at {
                0..3 => format!("{value:>6.2}"),
                6 => format!("{value:>8.1}"),
                10.. => format!("{value:>6.1}"),
                _ => format!(" {value:>7.2}"),
            });
            text += &(cells.collect::<String>()
                + if found.is_some() {
                    "\n"
                } else {
                    "   no three variables have these correlations\n"
                });
        }
        if !self.written.is_asked_for() {
            print(&text);
            return Ok(());
        }
        let note = format!(
            "{} draws of {} rows, with a true slope of {}. Each row starts with the correlations of instrument and error, regressor and instrument, and regressor and error. Tests give the percentage that reject a slope of zero at 5%, and * marks the conditional ones.",
            self.draws, self.n, self.effect
        );
        self.written.write(
            vec![eqla_typeset::Table {
                title: "OLS and IV under weak and slightly endogenous instruments".into(),
                columns: PAPER_HEADS.map(String::from).into(),
                lines,
                note,
            }],
            2,
        )
    }

    fn grid(&self) -> Vec<Correlations> {
        if [&self.rho_zu, &self.rho_xz, &self.rho_xu].iter().all(|given| given.is_empty()) {
            return Correlations::of_the_paper();
        }
        let or = |given: &[f64], usual: &[f64]| {
            if given.is_empty() { usual.to_vec() } else { given.to_vec() }
        };
        let mut grid = Vec::new();
        for zu in or(&self.rho_zu, &[0.0, 0.1]) {
            for xz in or(&self.rho_xz, &[0.1, 0.3, 0.5]) {
                grid.extend(
                    or(&self.rho_xu, &[0.1, 0.3, 0.5, 0.7]).into_iter().map(|xu| Correlations {
                        zu,
                        xz,
                        xu,
                    }),
                );
            }
        }
        grid
    }
}

/// The rows and Shea's R² of one of a run's pooled first stages.
fn first_stage(folder: &str, wanted: Option<&str>) -> Result<(u64, f64)> {
    let run = block_on(1, || async {
        let mut run = open(folder).await?;
        run.fetch(&[FitRow::NAME, TestRow::NAME]).await.map(|()| run)
    })?;
    let pooled = Rows::OfGroups(&[POOLED]);
    let (fits, tests): (Vec<FitRow>, Vec<TestRow>) = (run.rows(pooled)?, run.rows(pooled)?);
    let mut stages: Vec<(String, (u64, f64))> = Vec::new();
    for row in tests.iter().filter(|row| row.test == TestKind::SheaR2) {
        let name = format!("{}.{}.{}", row.model, row.equation, row.term);
        let n = fits.iter().find(|fit| fit.model == row.model).map(|fit| fit.n);
        if stages.iter().all(|(known, _)| *known != name) {
            stages.extend(n.zip(row.statistic).map(|stage| (name, stage)));
        }
    }
    let names: Vec<&str> = stages.iter().map(|(name, _)| name.as_str()).collect();
    let matching: Vec<_> =
        stages.iter().filter(|(name, _)| wanted.is_none_or(|wanted| wanted == name)).collect();
    match matching[..] {
        [(_, stage)] => Ok(*stage),
        _ if stages.is_empty() => Err(Error::data(format!("{folder} has no pooled first stage"))
            .help("run a model with `endogenous`, `instruments` and 2sls")),
        _ => Err(Error::pipeline("--stage must name one of the run's first stages")
            .suggest(wanted.unwrap_or_default(), &names)),
    }
}

use datafusion::execution::context::SessionContext;
use datafusion_proto::bytes::{
    physical_plan_from_bytes_with_extension_codec, physical_plan_to_bytes_with_extension_codec,
};
use eqla_moments::Moments;
use eqla_panel::PassRequest;
use eqla_passes::Purpose;
use eqla_sources::Sources;
use eqla_spec::{PipelineFile, resolve};

use super::{Runner, *};
use crate::codec::OperatorCodec;
use crate::engine::Engine;
use crate::resources::Resources;

#[tokio::test]
async fn a_plan_survives_serialisation_with_all_its_operators() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    write("rows.csv", "firm,year,x\nB,2001,7\nA,2002,4\nA,2000,1\nB,2000,5\nA,2001,2\nC,2000,-1\n");
    write("firms.csv", "firm,industry\nA,Steel\nB,Steel\nC,Steel\n");
    write(
        "pipeline.toml",
        "version = 1\ninput = { path = 'rows.csv', where = 'x > 0', join = [{ path = 'firms.csv', on = 'firm' }] }
         [[model]]\nname = 'm'\nequations.e = 'diff(x) ~ 1'",
    );
    let file = PipelineFile::load(&folder.path().join("pipeline.toml")).unwrap();
    let sources = Sources::open(&file.input, None, &Default::default()).await.unwrap();
    let plan = resolve(&file, sources.catalog()).unwrap();
    let resources = Resources { threads: 2, memory_limit: 1 << 28 };
    let engine = Engine::new(resources, Arc::default()).unwrap();

    let request = Arc::new(PassRequest {
        counts_rows: true,
        samples: plan.samples.clone(),
        ..PassRequest::default()
    });
    let route = Runner::new(&engine, &sources, &plan, "").route(Purpose::Moments, request);
    let mut attempt = Attempt::new(&route.setting, Order::Sorted);
    attempt.shelf = eqla_kept::Shelf::in_folder(String::new());
    let node = route.node(&attempt).unwrap();
    let bytes =
        physical_plan_to_bytes_with_extension_codec(node, &OperatorCodec::default()).unwrap();
    let elsewhere = SessionContext::new().task_ctx();
    let node = physical_plan_from_bytes_with_extension_codec(
        &bytes,
        &elsewhere,
        &OperatorCodec::default(),
    )
    .unwrap();
    let reports = attempt.run(node).await.unwrap();

    // The differences are 1 and 2 for A, and 2 for B.
    let (mut moments, mut filtered) = (Moments::empty(1), 0);
    for found in reports.into_iter().map(|report| report.found) {
        found
            .samples
            .into_iter()
            .flatten()
            .flat_map(|(_, cells)| cells)
            .for_each(|cell| moments.merge(&cell.moments));
        filtered += found.tally.filtered;
    }
    assert_eq!((moments.count(), filtered), (3, 1));
    assert!((moments.mean(0) - 5.0 / 3.0).abs() < 1e-15);
}

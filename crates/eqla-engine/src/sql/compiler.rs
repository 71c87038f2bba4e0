//! Compiles the plan's SQL expressions with DataFusion.

use std::sync::{Arc, LazyLock};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::DataFusionError;
use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use eqla_base::Result;
use eqla_panel::{Compiler, Evaluator};
use eqla_spec::FINITE_FUNCTION;

use super::coerce::as_statisticians_mean;
use super::functions;

/// Expressions travel as text and are compiled where they run, so they need no session.
static SESSION: LazyLock<SessionState> = LazyLock::new(|| {
    let mut state = SessionStateBuilder::new().with_default_features().build();
    for function in functions::all() {
        state.register_udf(function).expect("a session state takes any function");
    }
    state
});

/// DataFusion as the panel stage's compiler.
pub(crate) struct SqlCompiler;

impl Compiler for SqlCompiler {
    fn compile(&self, sql: &str, inputs: &SchemaRef) -> Result<Evaluator, String> {
        let compile = || {
            let named = DFSchema::try_from(inputs.clone())?;
            let logical = as_statisticians_mean(SESSION.create_logical_expr(sql, &named)?, &named)?;
            SESSION.create_physical_expr(with_calls_expanded(logical, &named)?, &named)
        };
        let compiled = compile().map_err(|cause| first_lines(&cause))?;
        Ok(Box::new(move |batch: &RecordBatch| {
            let computed =
                compiled.evaluate(batch).and_then(|value| value.into_array(batch.num_rows()));
            computed.map_err(|cause| first_lines(&cause))
        }))
    }
}

/// Functions such as `coalesce` exist only as a rewrite that DataFusion's optimiser applies. Its other
/// rewrites are left out, so that arithmetic is done as it was written.
fn with_calls_expanded(expr: Expr, schema: &DFSchema) -> Result<Expr, DataFusionError> {
    let context = SimplifyContext::builder()
        .with_schema(Arc::new(schema.clone()))
        .with_current_time()
        .build();
    let coerced = ExprSimplifier::new(context.clone()).coerce(expr, schema)?;
    let expanded = coerced.transform_up(|expr| {
        let Expr::ScalarFunction(call) = &expr else { return Ok(Transformed::no(expr)) };
        Ok(match call.func.simplify(call.args.clone(), &context)? {
            ExprSimplifyResult::Simplified(expansion) => Transformed::yes(expansion),
            ExprSimplifyResult::Original(_) => Transformed::no(expr),
        })
    });
    Ok(expanded?.data)
}

fn first_lines(cause: &DataFusionError) -> String {
    let text = cause.find_root().message().replace(FINITE_FUNCTION, "");
    text.lines().take(2).map(str::trim).collect::<Vec<_>>().join(" ").chars().take(300).collect()
}

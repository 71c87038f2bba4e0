//! Runs the plan's SQL expressions on DataFusion, and converts their inputs and results.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, new_empty_array};
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::DataFusionError;
use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_expr::PhysicalExpr;
use eqla_formats::Reading;
use eqla_spec::plan::{Form, Input, Parsing, Sql};
use eqla_spec::{Error, FINITE_FUNCTION};

use crate::convert::{Unconvertible, convert, read_number};
use crate::failure::{Flow, Stop};
use crate::functions;
use crate::operator::map::SourceColumn;

/// Expressions travel as text and are compiled where they run, so they need no session.
static COMPILER: LazyLock<SessionState> = LazyLock::new(|| {
    let mut state = SessionStateBuilder::new().with_default_features().build();
    for function in functions::all() {
        state.register_udf(function).expect("a session state takes any function");
    }
    state
});

static USUAL_READING: LazyLock<Reading> = LazyLock::new(Reading::default);

/// A column that an expression may read.
pub(crate) struct Operand<'a> {
    pub array: &'a ArrayRef,
    pub source: Option<&'a SourceColumn>,
}

#[derive(Debug)]
pub(crate) struct Expression {
    sql: Sql,
    form: Form,
    /// `None` where the expression is only its input.
    compiled: Option<(SchemaRef, Arc<dyn PhysicalExpr>)>,
}

impl Expression {
    /// Compiles and tries it on empty operands, so a wrong type is found before any row is read.
    /// Also returns that empty result, for its type.
    pub fn new<'a>(
        sql: &Sql,
        form: Form,
        operand: impl Fn(usize) -> Operand<'a>,
    ) -> Flow<(Self, ArrayRef)> {
        let mut expression = Self { sql: sql.clone(), form, compiled: None };
        if sql.sole_input().is_none() {
            let inputs = expression.inputs(&operand)?;
            let field = |(at, input): (usize, &ArrayRef)| {
                Field::new(format!("c{at}"), input.data_type().clone(), true)
            };
            let schema =
                Arc::new(Schema::new(inputs.iter().enumerate().map(field).collect::<Vec<_>>()));
            let compile = || {
                let named = DFSchema::try_from(schema.clone())?;
                let logical = COMPILER.create_logical_expr(&sql.text, &named)?;
                COMPILER.create_physical_expr(with_calls_expanded(logical, &named)?, &named)
            };
            let compiled = compile().map_err(|cause| {
                Error::pipeline(format!("the expression is not valid: {}", first_lines(&cause)))
                    .at(&sql.place)
                    .help("it must work row by row; use CAST(x AS double) or CAST(x AS varchar) where types differ")
            })?;
            expression.compiled = Some((schema, compiled));
        }
        let empty = expression.evaluate(0, operand)?;
        Ok((expression, empty))
    }

    pub fn evaluate<'a>(
        &self,
        rows: usize,
        operand: impl Fn(usize) -> Operand<'a>,
    ) -> Flow<ArrayRef> {
        let Some((schema, compiled)) = &self.compiled else {
            let input = self.sql.inputs[0];
            let Operand { array, source } = operand(input.from);
            let parses_first = input.parsing != Parsing::None
                && (input.parsing, self.form) != (Parsing::Number, Form::Number);
            let array = if parses_first { &self.input(&input, &operand)? } else { array };
            let reading = source.map_or(&*USUAL_READING, |source| &source.reading);
            return convert(array, self.form, reading).map_err(|bad| self.blame(bad, source));
        };
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch =
            RecordBatch::try_new_with_options(schema.clone(), self.inputs(&operand)?, &options)?;
        let computed = compiled.evaluate(&batch).and_then(|value| value.into_array(rows));
        let computed = computed.map_err(|cause| {
            let error = if rows == 0 { Error::pipeline } else { Error::data };
            error(format!("the expression cannot be computed: {}", first_lines(&cause)))
                .at(&self.sql.place)
                .help("guard the values that it cannot take with CASE WHEN, or use try_cast")
        })?;
        convert(&computed, self.form, self.reading_of_result(&operand))
            .map_err(|bad| self.blame(bad, None))
    }

    fn inputs<'a>(&self, operand: &impl Fn(usize) -> Operand<'a>) -> Flow<Vec<ArrayRef>> {
        self.sql.inputs.iter().map(|input| self.input(input, operand)).collect()
    }

    fn input<'a>(&self, input: &Input, operand: &impl Fn(usize) -> Operand<'a>) -> Flow<ArrayRef> {
        let Operand { array, source } = operand(input.from);
        let reading = source.map_or(&*USUAL_READING, |source| &source.reading);
        let converted = match input.parsing {
            // Dates take part in arithmetic as they are.
            _ if array.data_type().is_temporal() => Ok(array.clone()),
            Parsing::None => convert(array, Form::Natural, reading),
            Parsing::Number => convert(array, Form::Number, reading),
            Parsing::NumberOrMissing => {
                read_number(array, reading, true).map(|numbers| Arc::new(numbers) as ArrayRef)
            }
            Parsing::Date => convert(array, Form::Date, reading),
        };
        converted.map_err(|bad| self.blame(bad, source))
    }

    /// Text that an expression makes of a column, as `trim` does, is spelt as that column is.
    fn reading_of_result<'a>(&self, operand: &impl Fn(usize) -> Operand<'a>) -> &'a Reading {
        let mut sources = self.sql.inputs.iter().filter_map(|input| operand(input.from).source);
        sources.next().map_or(&*USUAL_READING, |source| &source.reading)
    }

    fn blame(&self, bad: Unconvertible, source: Option<&SourceColumn>) -> Stop {
        let Some(&SourceColumn { at: column, ref name, .. }) = source else {
            return bad.error.at(&self.sql.place).into();
        };
        let error = bad.error.at(format!("column `{name}`, read for {}", self.sql.place));
        match bad.value {
            Some(value) => Stop::BadValue { column, value, error },
            None => error.into(),
        }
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

pub(crate) fn empty_columns(schema: &Schema) -> Vec<ArrayRef> {
    schema.fields().iter().map(|field| new_empty_array(field.data_type())).collect()
}

fn first_lines(cause: &DataFusionError) -> String {
    let text = cause.find_root().message().replace(FINITE_FUNCTION, "");
    text.lines().take(2).map(str::trim).collect::<Vec<_>>().join(" ").chars().take(300).collect()
}

//! Runs the plan's SQL expressions, and converts their inputs and results.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, new_empty_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use eqla_base::{Error, Result, Stop, Stoppable};
use eqla_formats::{Parsed, Reading, WHOLE, is_text};
use eqla_spec::plan::{Form, Input, Parsing, Sql};

use crate::exact::{key_label, whole};
use crate::forms::{Unconvertible, label, read_number, to_form};
use crate::source_column::SourceColumn;

static USUAL_READING: LazyLock<Reading> = LazyLock::new(Reading::default);

/// A compiled expression: from a batch of its inputs to its values, or to the reason why not.
pub type Evaluator = Box<dyn Fn(&RecordBatch) -> Result<ArrayRef, String> + Send + Sync>;

/// A compiler of row-by-row SQL.
pub trait Compiler {
    /// Compiles `sql`, whose names are the columns of `inputs`. The error says what is wrong with it.
    fn compile(&self, sql: &str, inputs: &SchemaRef) -> Result<Evaluator, String>;
}

/// A column that an expression may read.
pub(crate) struct Operand<'a> {
    pub array: &'a ArrayRef,
    pub source: Option<&'a SourceColumn>,
}

/// An expression over source columns or over slots.
pub(crate) struct Expression<From> {
    sql: Sql<From>,
    form: Form,
    /// `None` where the expression is only its input.
    compiled: Option<(SchemaRef, Evaluator)>,
}

impl<From: Copy> Expression<From> {
    /// Compiles and tries it on empty operands, so a wrong type is found before any row is read.
    /// Also returns that empty result, for its type.
    pub fn new<'a>(
        sql: &Sql<From>,
        form: Form,
        compiler: &dyn Compiler,
        operand: impl Fn(From) -> Operand<'a>,
    ) -> Stoppable<(Self, ArrayRef)> {
        let mut expression = Self { sql: sql.clone(), form, compiled: None };
        if sql.sole_input().is_none() {
            let inputs = expression.inputs(&operand)?;
            let field = |(at, input): (usize, &ArrayRef)| {
                Field::new(format!("c{at}"), input.data_type().clone(), true)
            };
            let schema =
                Arc::new(Schema::new(inputs.iter().enumerate().map(field).collect::<Vec<_>>()));
            let compiled = compiler.compile(&sql.text, &schema).map_err(|cause| {
Error::pipeline(format!("the expression is not valid: {cause}")).at(&sql.place)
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
        operand: impl Fn(From) -> Operand<'a>,
    ) -> Stoppable<ArrayRef> {
        let Some((schema, compiled)) = &self.compiled else {
            let input = self.sql.inputs[0];
            let Operand { array, source } = operand(input.from);
            let is_direct = matches!(
                (input.parsing, self.form),
                (Parsing::Number | Parsing::None, Form::Number)
                    | (
                        Parsing::None,
                        Form::Year | Form::Date | Form::FiscalYear(_) | Form::Condition
                    )
            );
            let given = match (source, input.parsing, self.form) {
                _ if is_direct => array.clone(),
                (Some(source), Parsing::None, Form::Firm | Form::Label) => {
                    source.without_missing_words(array)?
                }
                _ => self.input(&input, &operand)?,
            };
            let reading = source.map_or(&*USUAL_READING, |source| &source.reading);
            let converted = self
                .in_form(&given, reading)
                .map_err(|bad| self.blame(bad, &operand(input.from)))?;
            source.map_or(Ok(()), |source| source.require_exact(array, &converted))?;
            return Ok(converted);
        };
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch =
            RecordBatch::try_new_with_options(schema.clone(), self.inputs(&operand)?, &options)?;
        let computed = compiled(&batch).map_err(|cause| {
            let error = if rows == 0 { Error::pipeline } else { Error::data };
            error(format!("the expression cannot be computed: {cause}"))
                .at(&self.sql.place)
                .help("guard the values that it cannot take with CASE WHEN, or use try_cast")
        })?;
        self.in_form(&computed, self.reading_of_result(&operand))
            .map_err(|bad| self.blame(bad, &Operand { array: &computed, source: None }))
    }

    fn in_form(&self, array: &ArrayRef, reading: &Reading) -> Result<ArrayRef, Unconvertible> {
        if matches!(self.form, Form::Firm | Form::Label) && array.data_type().is_floating() {
            return Ok(Arc::new(key_label(array)?));
        }
        to_form(array, self.form, reading)
    }

    fn inputs<'a>(&self, operand: &impl Fn(From) -> Operand<'a>) -> Stoppable<Vec<ArrayRef>> {
        self.sql.inputs.iter().map(|input| self.input(input, operand)).collect()
    }

    fn input<'a>(
        &self,
        input: &Input<From>,
        operand: &impl Fn(From) -> Operand<'a>,
    ) -> Stoppable<ArrayRef> {
        let Operand { array, source } = operand(input.from);
        let reading = source.map_or(&*USUAL_READING, |source| &source.reading);
        let converted = match input.parsing {
            // Dates take part in arithmetic as they are.
            _ if array.data_type().is_temporal() => Ok(array.clone()),
            // A slot's numbers are in their form already.
            Parsing::None | Parsing::Verbatim | Parsing::Number
                if source.is_none() && *array.data_type() == DataType::Float64 =>
            {
                Ok(array.clone())
            }
            // Stored so, it is an amount until a survey finds it long.
            Parsing::None if source.is_some() && *array.data_type() == WHOLE => {
                to_form(array, Form::Number, reading)
            }
            Parsing::None => match source {
                Some(source) => {
                    to_form(&source.without_missing_words(array)?, Form::Natural, reading)
                }
                None => to_form(array, Form::Natural, reading),
            },
            Parsing::Verbatim => to_form(array, Form::Natural, reading),
            Parsing::Whole => whole(array, reading),
            Parsing::Number => to_form(array, Form::Number, reading),
            Parsing::NumberOrMissing => {
                read_number(array, reading, true).map(|numbers| Arc::new(numbers) as ArrayRef)
            }
            Parsing::Date => to_form(array, Form::Date, reading),
        };
        let converted = converted.map_err(|bad| self.blame(bad, &operand(input.from)))?;
        source.map_or(Ok(()), |source| source.require_exact(array, &converted))?;
        Ok(converted)
    }

    /// Text that an expression makes of a column, as `trim` does, is spelt as that column is.
    fn reading_of_result<'a>(&self, operand: &impl Fn(From) -> Operand<'a>) -> &'a Reading {
        let mut sources = self.sql.inputs.iter().filter_map(|input| operand(input.from).source);
        sources.next().map_or(&*USUAL_READING, |source| &source.reading)
    }

    fn blame(&self, mut bad: Unconvertible, operand: &Operand<'_>) -> Stop {
        if let Some(word) =
            bad.value.as_ref().filter(|_| self.form == Form::Number && is_categories(operand))
        {
            let name = operand.source.map_or("NAME", |source| &source.name);
            let word: String = word.escape_debug().take(80).collect();
            bad.error = Error::data(format!("`{word}` is not a number")).help(format!(
                "if the column holds categories, write  factor({name})  or  effects = [{name:?}]  for a dummy for each, or  ({name} = '{word}')  for one; if that means missing, set  format.missing = [\"{word}\"]"
            ));
        }
        let Some(&SourceColumn { at: column, ref name, .. }) = operand.source else {
            return bad.error.at(&self.sql.place).into();
        };
        let error = bad.error.at(format!("column `{name}`, read for {}", self.sql.place));
        match bad.value {
            Some(value) => Stop::BadValue { column, value, error },
            None => error.into(),
        }
    }
}

/// Whether it is text without a number in it.
fn is_categories(Operand { array, source }: &Operand<'_>) -> bool {
    let reading = source.map_or(&*USUAL_READING, |source| &source.reading);
    let is_word = |text: &str| matches!(reading.number(text), Parsed::Unreadable | Parsed::Missing);
    is_text(array.data_type())
        && label(array).is_ok_and(|texts| texts.iter().flatten().all(is_word))
}

pub(crate) fn empty_columns(schema: &Schema) -> Vec<ArrayRef> {
    schema.fields().iter().map(|field| new_empty_array(field.data_type())).collect()
}

//! SQL functions whose result is missing outside their domain, as in Stata. DataFusion's own stop
//! the run at the first negative root, or give a NaN that compares above every number. Also the
//! functions of SIC codes, and those of rolling windows.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, StringViewArray};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::DataType;
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use eqla_ledger::{SIC_CODES, fama_french_12, fama_french_48, sic_division};
use eqla_panel::{first_inexact, number};
use eqla_spec::{FINITE_FUNCTION, ROLLING_FUNCTIONS};

const SIC_FUNCTIONS: [&str; 3] = ["sic4", "sic2", "sic_division"];

const INDUSTRY_FUNCTIONS: [&str; 2] = ["ff12", "ff48"];

const EXACT_FUNCTION: &str = "eqla_exact";

fn function(name: &'static str, arguments: usize) -> ScalarUDF {
    ScalarUDF::new_from_impl(Total {
        name,
        signature: Signature::any(arguments, Volatility::Immutable),
    })
}

pub(crate) fn all() -> impl Iterator<Item = Arc<ScalarUDF>> {
    let unary = [FINITE_FUNCTION, "sqrt", "ln", "log10", "log2"]
        .into_iter()
        .chain(SIC_FUNCTIONS)
        .chain(INDUSTRY_FUNCTIONS);
    let rolling = ROLLING_FUNCTIONS.map(|name| {
        ScalarUDF::new_from_impl(Total {
            name,
            signature: Signature::variadic_any(Volatility::Immutable),
        })
    });
    let binary = ["power", "pow"].map(|name| function(name, 2));
    unary.map(|name| function(name, 1)).chain(binary).chain(rolling).map(Arc::new)
}

/// The same number, or an error if it is so large that its last digits are lost.
pub(crate) fn exact(of: Expr) -> Expr {
    function(EXACT_FUNCTION, 1).call(vec![of])
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Total {
    name: &'static str,
    signature: Signature,
}

impl ScalarUDFImpl for Total {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(match self.name {
            name if SIC_FUNCTIONS.contains(&name) => DataType::Utf8View,
            name if INDUSTRY_FUNCTIONS.contains(&name) => DataType::Int64,
            _ => DataType::Float64,
        })
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let finite = |array: ArrayRef| {
            number(&array).map_err(|bad| DataFusionError::Execution(bad.error.to_string()))
        };
        let argument = |at: usize| finite(call.args[at].to_array(call.number_rows)?);
        let x = argument(0)?;
        let result: Float64Array = match self.name {
            FINITE_FUNCTION => return Ok(ColumnarValue::Array(Arc::new(x))),
            EXACT_FUNCTION => match first_inexact(&x) {
                Some(value) => {
                    return Err(DataFusionError::Execution(format!(
                        "{value:e} is too large to have a remainder in floating point; for its last digits, write right(CAST(x AS varchar), 2)"
                    )));
                }
                None => x,
            },
            name if SIC_FUNCTIONS.contains(&name) => {
                return Ok(ColumnarValue::Array(Arc::new(sic(name, &x)?)));
            }
            name if INDUSTRY_FUNCTIONS.contains(&name) => {
                return Ok(ColumnarValue::Array(Arc::new(industry(name, &x)?)));
            }
            name if ROLLING_FUNCTIONS.contains(&name) => {
                rolling(name, &x, &(1..call.args.len()).map(argument).collect::<Result<Vec<_>>>()?)
            }
            "sqrt" => x.unary(f64::sqrt),
            "ln" => x.unary(f64::ln),
            "log10" => x.unary(f64::log10),
            "log2" => x.unary(f64::log2),
            _ => arrow::compute::binary(&x, &argument(1)?, f64::powf)?,
        };
        Ok(ColumnarValue::Array(Arc::new(finite(Arc::new(result))?)))
    }
}

/// Vendors write zero or less for an unknown code.
fn sic_code(value: Option<f64>) -> Result<Option<u16>> {
    match value.filter(|&value| value > 0.0).map(|value| (value, value as u16)) {
        None => Ok(None),
        Some((value, code)) if f64::from(code) == value && SIC_CODES.contains(&code) => {
            Ok(Some(code))
        }
        Some((value, _)) => {
            Err(DataFusionError::Execution(format!("{value} is not a four-digit SIC code")))
        }
    }
}

fn sic(function: &str, codes: &Float64Array) -> Result<StringViewArray> {
    let label = |code: u16| match function {
        "sic4" => Some(format!("{code:04}")),
        "sic2" => Some(format!("{:02}", code / 100)),
        _ => sic_division(code).map(String::from),
    };
    codes.iter().map(|value| Ok(sic_code(value)?.and_then(label))).collect()
}

fn industry(function: &str, codes: &Float64Array) -> Result<Int64Array> {
    let number: fn(u16) -> Option<u8> =
        if function == "ff12" { |code| Some(fama_french_12(code)) } else { fama_french_48 };
    // NaN stands for missing in the codes, and zero in the numbers. A firm's rows mostly share a code.
    let mut numbers = Vec::with_capacity(codes.len());
    for run in codes.values().chunk_by(|a, b| a == b) {
        let own = sic_code(Some(run[0]))?.and_then(number).map_or(0, i64::from);
        numbers.resize(numbers.len() + run.len(), own);
    }
    let valid = BooleanBuffer::collect_bool(numbers.len(), |row| numbers[row] != 0);
    Ok(Int64Array::new(numbers.into(), Some(valid.into())))
}

/// NaN stands for missing, in the `years` and in the result.
fn rolling(function: &str, least: &Float64Array, years: &[Float64Array]) -> Float64Array {
    let ([sum_function, mean_function, _], mut window) = (ROLLING_FUNCTIONS, Vec::new());
    let result = |(row, &least): (usize, &f64)| {
        window.clear();
        window.extend(years.iter().map(|year| year.values()[row]).filter(|value| !value.is_nan()));
        let count = window.len() as f64;
        if count < least {
            return f64::NAN;
        }
        // Measured from the first, values that are all equal have exactly that mean, and no spread.
        let shift = window.iter().map(|value| value - window[0]).sum::<f64>() / count;
        match function {
            name if name == sum_function => window.iter().sum(),
            name if name == mean_function => window[0] + shift,
            _ => (window.iter().map(|value| (value - window[0] - shift).powi(2)).sum::<f64>()
                / (count - 1.0))
                .sqrt(),
        }
    };
    Float64Array::from_iter_values(least.values().iter().enumerate().map(result))
}

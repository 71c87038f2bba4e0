//! SQL functions whose result is missing outside their domain, as in Stata. DataFusion's own stop
//! the run at the first negative root, or give a NaN that compares above every number. Also the
//! functions of SIC codes.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, StringViewArray};
use arrow::datatypes::DataType;
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use eqla_ledger::{SIC_CODES, sic_division};
use eqla_panel::{first_inexact, number};
use eqla_spec::FINITE_FUNCTION;

const SIC_FUNCTIONS: [&str; 3] = ["sic4", "sic2", "sic_division"];

const EXACT_FUNCTION: &str = "eqla_exact";

fn function(name: &'static str, arguments: usize) -> ScalarUDF {
    ScalarUDF::new_from_impl(Total {
        name,
        signature: Signature::any(arguments, Volatility::Immutable),
    })
}

pub(crate) fn all() -> impl Iterator<Item = Arc<ScalarUDF>> {
    let unary = [FINITE_FUNCTION, "sqrt", "ln", "log10", "log2"].into_iter().chain(SIC_FUNCTIONS);
    let binary = ["power", "pow"].map(|name| function(name, 2));
    unary.map(|name| function(name, 1)).chain(binary).map(Arc::new)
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
        Ok(if SIC_FUNCTIONS.contains(&self.name) { DataType::Utf8View } else { DataType::Float64 })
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
fn sic(function: &str, codes: &Float64Array) -> Result<StringViewArray> {
    let label = |value: f64| match value as u16 {
        _ if value <= 0.0 => Ok(None),
        code if f64::from(code) == value && SIC_CODES.contains(&code) => Ok(match function {
            "sic4" => Some(format!("{code:04}")),
            "sic2" => Some(format!("{:02}", code / 100)),
            _ => sic_division(code).map(String::from),
        }),
        _ => Err(DataFusionError::Execution(format!("{value} is not a four-digit SIC code"))),
    };
    codes.iter().map(|code| code.map_or(Ok(None), label)).collect()
}

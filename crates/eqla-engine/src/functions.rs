//! SQL functions whose result is missing outside their domain, as in Stata. DataFusion's own stop
//! the run at the first negative root, or give a NaN that compares above every number.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use arrow::datatypes::DataType;
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use eqla_spec::FINITE_FUNCTION;

use crate::convert::number;

pub(crate) fn all() -> impl Iterator<Item = Arc<ScalarUDF>> {
    let unary = [FINITE_FUNCTION, "sqrt", "ln", "log10", "log2"].map(|name| (name, 1));
    unary.into_iter().chain([("power", 2), ("pow", 2)]).map(|(name, arguments)| {
        let signature = Signature::any(arguments, Volatility::Immutable);
        Arc::new(ScalarUDF::new_from_impl(Total { name, signature }))
    })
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
        Ok(DataType::Float64)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let finite = |array: ArrayRef| {
            number(&array).map_err(|bad| DataFusionError::Execution(bad.error.to_string()))
        };
        let argument = |at: usize| finite(call.args[at].to_array(call.number_rows)?);
        let x = argument(0)?;
        let result: Float64Array = match self.name {
            FINITE_FUNCTION => return Ok(ColumnarValue::Array(Arc::new(x))),
            "sqrt" => x.unary(f64::sqrt),
            "ln" => x.unary(f64::ln),
            "log10" => x.unary(f64::log10),
            "log2" => x.unary(f64::log2),
            _ => arrow::compute::binary(&x, &argument(1)?, f64::powf)?,
        };
        Ok(ColumnarValue::Array(Arc::new(finite(Arc::new(result))?)))
    }
}

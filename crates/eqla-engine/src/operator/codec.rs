//! Lets DataFusion's plan serialisation carry eqla's operators.

use datafusion::common::plan_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};

use super::{Node, Operator, OperatorExec};
use crate::failure::{decode, encode};

#[derive(Debug)]
pub struct OperatorCodec;

impl PhysicalExtensionCodec for OperatorCodec {
    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Node],
        _: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Node> {
        Ok(decode::<Operator>(bytes)?.over(inputs.to_vec())?)
    }

    fn try_encode(
        &self,
        node: Node,
        bytes: &mut Vec<u8>,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let ours = node.downcast_ref::<OperatorExec>();
        let ours =
            ours.ok_or_else(|| plan_datafusion_err!("{} is not an eqla operator", node.name()))?;
        bytes.extend(encode(&ours.operator));
        Ok(())
    }
}

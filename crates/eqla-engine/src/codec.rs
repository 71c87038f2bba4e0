//! Lets DataFusion's plan serialisation carry eqla's operators.

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use eqla_base::{from_wire, to_wire};

use crate::cluster::version::{VERSION, require_same_version};
use crate::failure::carried;
use crate::operator::node::Node;
use crate::operator::{Operator, OperatorExec};

/// No protobuf message starts with a zero byte, so this tells ours from Ballista's own nodes.
const MAGIC: &[u8] = b"\0eqla";

#[derive(Debug, Default)]
pub(crate) struct OperatorCodec(BallistaPhysicalExtensionCodec);

impl PhysicalExtensionCodec for OperatorCodec {
    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Node],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Node> {
        let Some(ours) = bytes.strip_prefix(MAGIC) else {
            return self.0.try_decode(bytes, inputs, context, converter);
        };
        // The encoding has no field names, so another version's bytes could decode wrongly.
        let (version, operator): (String, Vec<u8>) = from_wire(ours).map_err(carried)?;
        require_same_version("the sender of a plan", &version).map_err(carried)?;
        from_wire::<Operator>(&operator).map_err(carried)?.over(inputs.to_vec()).map_err(carried)
    }

    fn try_encode(
        &self,
        node: Node,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(ours) = node.downcast_ref::<OperatorExec>() else {
            return self.0.try_encode(node, bytes, converter);
        };
        bytes.extend(MAGIC);
        bytes.extend(to_wire(&(VERSION, to_wire(&ours.operator))));
        Ok(())
    }
}

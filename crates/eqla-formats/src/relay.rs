//! Decompresses on one thread while another parses.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};

use eqla_base::Result;

use crate::container::Packing;
use crate::origin::Origin;

const BLOCK_BYTES: usize = 1 << 19;
const BLOCKS_AHEAD: usize = 16;

/// The blocks that the other thread sends. An empty one ends them.
struct Relayed {
    blocks: Receiver<io::Result<Vec<u8>>>,
    /// Takes them back, since a new one would have to be cleared.
    used: Sender<Vec<u8>>,
    block: Cursor<Vec<u8>>,
    has_ended: bool,
}

impl Read for Relayed {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if !self.has_ended && self.block.position() == self.block.get_ref().len() as u64 {
            let block =
                self.blocks.recv().map_err(|_| io::Error::other("it cannot be decoded"))??;
            self.has_ended = block.is_empty();
            let _ =
                self.used.send(std::mem::replace(&mut self.block, Cursor::new(block)).into_inner());
        }
        self.block.read(bytes)
    }
}

/// Gives `block` the next bytes, and returns their number.
fn fill(block: &mut Vec<u8>, bytes: &mut dyn Read) -> io::Result<usize> {
    block.resize(BLOCK_BYTES, 0);
    let mut filled = 0;
    while filled < block.len()
        && let more @ 1.. = bytes.read(&mut block[filled..])?
    {
        filled += more;
    }
    block.truncate(filled);
    Ok(filled)
}

impl Origin {
    /// As [`Origin::unpacked`], for a reader that has much work of its own.
    pub(crate) fn unpacked_ahead<T>(
        &self,
        packing: Option<Packing>,
        read: impl FnOnce(&mut dyn Read) -> Result<T>,
    ) -> Result<T> {
        if packing.is_none() {
            return self.unpacked(None, read);
        }
        let ((sender, blocks), (used, returned)) =
            (sync_channel(BLOCKS_AHEAD), channel::<Vec<u8>>());
        let send_all = move |bytes: &mut dyn Read| loop {
            let mut block = returned.try_recv().unwrap_or_default();
            let outcome = fill(&mut block, bytes);
            let is_last = !matches!(outcome, Ok(1..));
            if sender.send(outcome.map(|_| block)).is_err() || is_last {
                return Ok(());
            }
        };
        std::thread::scope(|scope| {
            let unpacking = scope.spawn(|| self.guarded(|| self.unpacked(packing, send_all)));
            let outcome =
                read(&mut Relayed { blocks, used, block: Cursor::default(), has_ended: false });
            unpacking.join().expect("a panic is caught").and(outcome)
        })
    }
}

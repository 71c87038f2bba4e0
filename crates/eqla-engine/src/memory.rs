//! The memory pool that makes DataFusion's shuffle and sort spill.
//!
//! DataFusion's own pools are shared, so one task's sort can take the memory that another needs in
//! order to spill, and the run then fails. Here each holder has a budget that no other can touch.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::{MemoryPool, MemoryReservation};

#[derive(Debug)]
pub(crate) struct TaskBudget {
    sort_bytes: usize,
    reserved: AtomicUsize,
}

impl TaskBudget {
    pub fn new(sort_bytes: usize) -> Self {
        Self { sort_bytes, reserved: AtomicUsize::new(0) }
    }
}

impl fmt::Display for TaskBudget {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} bytes for each task", self.sort_bytes)
    }
}

impl MemoryPool for TaskBudget {
    fn name(&self) -> &str {
        "task_budget"
    }

    fn grow(&self, _: &MemoryReservation, additional: usize) {
        self.reserved.fetch_add(additional, Ordering::Relaxed);
    }

    fn shrink(&self, _: &MemoryReservation, shrink: usize) {
        self.reserved.fetch_sub(shrink, Ordering::Relaxed);
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        let consumer = reservation.consumer();
        // A shuffle only queues batches on their way to the sort.
        let is_queue = consumer.name().starts_with("RepartitionExec");
        let budget = if is_queue { self.sort_bytes / 4 } else { self.sort_bytes };
        // A holder with nothing has nothing to spill, so refusing it could only end the run.
        if reservation.size() > 0 && reservation.size() + additional > budget {
            let message = format!("{} needs more than {budget} bytes", consumer.name());
            return Err(DataFusionError::ResourcesExhausted(message));
        }
        self.grow(reservation, additional);
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.reserved.load(Ordering::Relaxed)
    }
}

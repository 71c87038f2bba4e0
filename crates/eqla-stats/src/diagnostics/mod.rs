//! The tests of a fit. Each is a value: a finding, or a status with its reason.

pub(crate) mod hausman;
pub(crate) mod instruments;
pub(crate) mod kinds;
pub(crate) mod measurement;
pub(crate) mod pagan_hall;
pub(crate) mod readings;
pub(crate) mod record;
pub(crate) mod statistic;
mod stock_yogo;
pub(crate) mod system;
pub(crate) mod wald;

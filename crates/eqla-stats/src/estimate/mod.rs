//! One estimator in one group. OLS, SUR, 2SLS and 3SLS differ in two switches: whether the
//! problem is projected on the instruments, and whether a GLS step follows the first. LIML and
//! GMM start from 2SLS.

pub(crate) mod first_stages;
mod first_step;
pub(crate) mod fitted;
mod gls;
mod least_squares;
mod liml;
pub(crate) mod parameters;
pub(crate) mod precision;
pub(crate) mod reduced_form;
mod robust;
pub(crate) mod setting;
mod summarise;
mod task;

mod dense;
mod estimators;
mod hazards;
mod moments;
mod size;
mod support;

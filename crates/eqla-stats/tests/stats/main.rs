mod dense;
mod estimators;
mod hazards;
mod moments;
mod support;

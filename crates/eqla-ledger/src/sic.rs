//! Standard Industrial Classification codes.

/// Each division's first and last code, as the 1987 manual has them.
const DIVISIONS: [(u16, u16, &str); 11] = [
    (100, 999, "Agriculture"),
    (1000, 1499, "Mining"),
    (1500, 1799, "Construction"),
    (2000, 3999, "Manufacturing"),
    (4000, 4999, "Transportation and utilities"),
    (5000, 5199, "Wholesale trade"),
    (5200, 5999, "Retail trade"),
    (6000, 6799, "Finance"),
    (7000, 8999, "Services"),
    (9100, 9729, "Public administration"),
    (9900, 9999, "Nonclassifiable"),
];

/// Four digits, of which a number has lost the leading zero. Less than 100 is a coarser code.
pub const SIC_CODES: std::ops::RangeInclusive<u16> = 100..=9999;

/// The division that a SIC code lies in.
pub fn sic_division(code: u16) -> Option<&'static str> {
    DIVISIONS.iter().find(|(first, last, _)| (*first..=*last).contains(&code)).map(|found| found.2)
}

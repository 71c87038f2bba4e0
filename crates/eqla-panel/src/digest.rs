//! A row's values folded into 64 bits, to tell whether they have changed.
//!
//! Panels store these digests, and `eqla diff` compares them across releases. So the arithmetic is
//! fixed here, where a hashing crate would be free to change it.

/// One to one in each argument, so a change in a single value always changes the digest.
pub fn fold(digest: u64, bits: u64) -> u64 {
    let mixed = (digest ^ bits ^ bits >> 32).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mixed ^ mixed >> 29
}

/// Adds a text to a digest.
pub fn fold_text(digest: u64, text: &str) -> u64 {
    let words = text.as_bytes().chunks(8);
    let words = words.map(|word| word.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte)));
    words.fold(fold(digest, text.len() as u64), fold)
}

/// Every NaN counts as one value, and so do the two zeros.
pub fn add_numbers(digests: &mut [u64], numbers: &[f64]) {
    for (digest, value) in digests.iter_mut().zip(numbers) {
        *digest = fold(*digest, if value.is_nan() { u64::MAX } else { (value + 0.0).to_bits() });
    }
}

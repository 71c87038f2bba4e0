//! Keys that a reader would take for the same, though they are spelt differently.

use std::borrow::Cow;

use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

/// The text with each accent joined to its letter, as most programs but those of macOS save it.
pub fn composed(text: &str) -> Cow<'_, str> {
    match text.is_ascii() || is_nfc_quick(text.chars()) == IsNormalized::Yes {
        true => text.into(),
        false => text.nfc().collect::<String>().into(),
    }
}

/// The one form in which text is compared: [`composed`], and in characters of the usual width.
///
/// Unicode's other compatibility forms are left, since m² is not m2.
pub fn normalised(text: &str) -> Cow<'_, str> {
    let has_other_width =
        |character: char| matches!(character, '\u{3000}' | '\u{ff01}'..='\u{ffee}');
    if text.is_ascii() || !text.contains(has_other_width) {
        return composed(text);
    }
    let mut usual = String::with_capacity(text.len());
    for character in text.chars() {
        match has_other_width(character) {
            true => usual.extend(std::iter::once(character).nfkd()),
            false => usual.push(character),
        }
    }
    usual.nfc().collect::<String>().into()
}

/// What a word processor or a web page put this character in place of.
pub fn plain_form(character: char) -> Option<&'static str> {
    match character {
        '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' => Some(" "),
        '\u{ad}' | '\u{200b}' | '\u{2060}' | '\u{feff}' => Some(""),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => Some("-"),
        '\u{2018}' | '\u{2019}' => Some("'"),
        '\u{201c}' | '\u{201d}' => Some("\""),
        _ => None,
    }
}

/// Whether the text has a character that has a [`plain_form`].
pub fn is_typographic(text: &str) -> bool {
    !text.is_ascii() && text.chars().any(|character| plain_form(character).is_some())
}

/// The text in plain characters and lower case, without spaces, leading zeros, or full stops at its end.
pub fn folded(text: &str) -> String {
    let plain = |character: char| plain_form(character).map_or(character.into(), String::from);
    let plain: String = text.trim_end_matches('.').chars().map(plain).collect();
    plain.replace(' ', "").trim_start_matches('0').to_lowercase()
}

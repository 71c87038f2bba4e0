//! Cuts text at the signs that are not inside anything.

/// The text with a space for each byte that is within brackets, quotes or `CASE … END`, or in `::` or `||`.
pub(crate) fn outline(text: &str) -> Vec<u8> {
    let (lower, mut outline) = (text.to_ascii_lowercase(), text.as_bytes().to_vec());
    let bytes = lower.as_bytes();
    let is_letter = |at: Option<usize>| {
        at.and_then(|at| bytes.get(at))
            .is_some_and(|&own| own.is_ascii_alphanumeric() || own == b'_' || !own.is_ascii())
    };
    let is_word = |at: usize, word: &str| {
        bytes[at..].starts_with(word.as_bytes())
            && !is_letter(at.checked_sub(1))
            && !is_letter(Some(at + word.len()))
    };
    let (mut depth, mut cases, mut quote) = (0, 0, None);
    for (at, &byte) in bytes.iter().enumerate() {
        let was_inside = depth > 0 || cases > 0 || quote.is_some();
        match (quote, byte) {
            (Some(open), _) => quote = (open != byte).then_some(open),
            (_, b'"' | b'\'' | b'`') => quote = Some(byte),
            (_, b'(' | b'[') => depth += 1,
            (_, b')' | b']') => depth -= 1,
            _ if is_word(at, "case") && (at..bytes.len()).any(|later| is_word(later, "end")) => {
                cases += 1
            }
            _ if cases > 0 && is_word(at, "end") => cases -= 1,
            _ => {}
        }
        let is_doubled = matches!(byte, b':' | b'|')
            && (bytes.get(at + 1) == Some(&byte) || bytes[..at].ends_with(&[byte]));
        if is_doubled || (was_inside && (depth > 0 || cases > 0 || quote.is_some())) {
            outline[at] = b' ';
        }
    }
    outline
}

/// The trimmed pieces between those of `signs` that are inside nothing, each with the sign before it.
pub(crate) fn signed_pieces<'a>(text: &'a str, signs: &[char]) -> Vec<(Option<char>, &'a str)> {
    let (outline, mut pieces, mut start, mut sign) = (outline(text), Vec::new(), 0, None);
    for (at, character) in
        text.char_indices().filter(|&(at, own)| signs.contains(&own) && outline[at] != b' ')
    {
        pieces.push((sign.replace(character), text[start..at].trim()));
        start = at + character.len_utf8();
    }
    pieces.push((sign, text[start..].trim()));
    pieces
}

/// The trimmed pieces between those of `signs` that are in no brackets or quotes.
pub fn outside_brackets<'a>(text: &'a str, signs: &[char]) -> Vec<&'a str> {
    signed_pieces(text, signs).into_iter().map(|(_, piece)| piece).collect()
}

/// What is between the brackets, if the text is `name` and then one pair of them.
pub(crate) fn within_call<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let call = text.strip_prefix(name)?.trim_start();
    let inner = call.strip_prefix('(')?.strip_suffix(')')?;
    outline(call)[1..call.len() - 1].iter().all(|&byte| byte == b' ').then_some(inner)
}

//! What a mistyped name may have meant.

/// The field's abbreviations that initials do not settle.
const SYNONYMS: [(&str, &[&str]); 3] =
    [("rmc", &["reference", "ul-12k2"]), ("sf", &["spreading_factor"]), ("psc", &["primary_code"])];

/// Ends a complaint about `word`: with those of `known` that it may stand for, if there are any.
pub fn did_you_mean(word: &str, known: &[&str]) -> String {
    const MAX_SUGGESTIONS: usize = 3;
    let word: String = word.to_lowercase().chars().take(64).collect();
    let only = |text: &str, keep: fn(&char) -> bool| String::from_iter(text.chars().filter(keep));
    let (plain, letters, digits) = (
        only(&word, |c| c.is_alphanumeric()),
        only(&word, |c| c.is_alphabetic()),
        only(&word, char::is_ascii_digit),
    );
    let distance = |name: &str| strsim::damerau_levenshtein(&word, name);
    let nearest = known.iter().map(|name| distance(name)).min();
    let initials =
        |name: &str| String::from_iter(name.split('_').filter_map(|part| part.chars().next()));
    let rules: [&dyn Fn(&str) -> bool; 6] = [
        &|name| SYNONYMS.iter().any(|(short, names)| *short == letters && names.contains(&name)),
        &|name| {
            !digits.is_empty()
                && only(name, char::is_ascii_digit) == digits
                && only(name, |c| c.is_alphabetic()).contains(&letters)
        },
        &|name| name.contains('_') && initials(name) == letters,
        &|name| Some(distance(name)) == nearest && distance(name) <= 1 + name.len() / 4,
        &|name| plain.len() > 2 && only(name, |c| c.is_alphanumeric()).contains(&plain),
        &|name| !digits.is_empty() && name.starts_with(&digits),
    ];
    let matches = |rule: &&dyn Fn(&str) -> bool| {
        let names: Vec<_> =
            known.iter().copied().filter(|name| rule(name)).take(MAX_SUGGESTIONS).collect();
        (!names.is_empty()).then(|| format!("; did you mean {}?", names.join(" or ")))
    };
    rules.iter().find_map(matches).unwrap_or(".".into())
}

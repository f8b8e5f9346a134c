//! Finds models by what people type, or by what a device calls itself.

use super::index::Entry;

/// Words that sound servers and people add. They help a match, but need not be found.
const OPTIONAL: [&str; 15] = [
    "my",
    "by",
    "le",
    "usb",
    "audio",
    "headphones",
    "headphone",
    "headset",
    "wireless",
    "bluetooth",
    "stereo",
    "estereo",
    "mono",
    "handsfree",
    "output",
];
/// The starts of "analogue" and "digital" in the languages that card profiles are named in.
const OPTIONAL_STARTS: [&str; 3] = ["analo", "digita", "numeri"];
const SPELLED_OUT: [(&str, &str); 5] = [
    ("qc", "quietcomfort"),
    ("tw", "true wireless"),
    ("nch", "noise cancelling headphones"),
    ("ii", "2"),
    ("iii", "3"),
];

/// Without case, accents or punctuation, and with letters apart from digits.
fn words(text: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut last = ' ';
    for character in deunicode::deunicode(text).to_lowercase().chars() {
        let is_word = character.is_ascii_alphanumeric();
        if !is_word || character.is_ascii_digit() != last.is_ascii_digit() {
            spaced.push(' ');
        }
        match character {
            '+' => spaced.push_str("plus "),
            _ if is_word => spaced.push(character),
            _ => {}
        }
        last = character;
    }
    let spelled_out = |word| SPELLED_OUT.iter().find(|short| short.0 == word).map_or(word, |short| short.1);
    spaced.split_whitespace().flat_map(|word| spelled_out(word).split(' ')).map(str::to_owned).collect()
}

/// Without an owner before it, or a serial number after it.
fn without_labels(query: &str) -> &str {
    let query =
        ["'s ", "’s ", "s' "].iter().find_map(|owner| query.split_once(owner)).map_or(query, |(_, model)| model);
    let query = query.split(" #").next().unwrap_or(query).trim();
    let Some((model, label)) = query.strip_suffix(')').and_then(|rest| rest.rsplit_once(" (")) else { return query };
    let is_year = label.starts_with("20") && label.parse::<u16>().is_ok();
    let is_serial = label.len() == 4 && label.chars().all(|c| c.is_ascii_hexdigit()) && !is_year;
    if is_serial || label == "IEC958" { model } else { query }
}

/// How far a wanted word is from a name's words at `at`, and how many of them it takes.
fn distance(wanted: &str, name: &[String], at: usize) -> Option<(u32, usize)> {
    let mut joined = String::new();
    for (count, word) in name[at..].iter().enumerate() {
        joined.push_str(word);
        if joined == wanted {
            return Some((0, count + 1));
        }
        if !wanted.starts_with(&joined) {
            break;
        }
    }
    // Every number has to match.
    let is_text = !wanted.starts_with(|c: char| c.is_ascii_digit());
    let word = &name[at];
    if is_text && wanted.len() >= 3 && word.starts_with(wanted) {
        return Some((4, 1));
    }
    let may_be_slip =
        is_text && wanted.len() >= 5 && wanted.len().abs_diff(word.len()) <= 1 && wanted[..1] == word[..1];
    (may_be_slip && strsim::damerau_levenshtein(wanted, word) == 1).then_some((6, 1))
}

/// Nothing unless every word that counts is found. Also returns which of the name's words were.
fn mismatch(wanted: &[String], name: &[String]) -> Option<(u32, Vec<bool>)> {
    let (mut total, mut is_used, mut has_found, mut next) = (0, vec![false; name.len()], false, 0);
    while next < wanted.len() {
        let find = |word: &str| {
            let places = (0..name.len()).filter(|&at| !is_used[at]);
            places.filter_map(|at| Some((distance(word, name, at)?, at))).min()
        };
        // "air pods" is one word of the name.
        let both =
            wanted.get(next..next + 2).map(<[String]>::concat).filter(|both| both.chars().all(char::is_alphabetic));
        let as_one = both.and_then(|both| find(&both)).filter(|((cost, count), _)| (*cost, *count) == (0, 1));
        let word = &wanted[next];
        let is_optional =
            OPTIONAL.contains(&word.as_str()) || OPTIONAL_STARTS.iter().any(|start| word.starts_with(start));
        next += if as_one.is_some() { 2 } else { 1 };
        match as_one.or_else(|| find(word)) {
            Some(((cost, count), at)) => {
                is_used[at..at + count].fill(true);
                total += cost;
                has_found |= !is_optional;
            }
            None if is_optional => total += 1,
            None => return None,
        }
    }
    has_found.then_some((total, is_used))
}

/// The first result of each name that fits, best first.
pub fn search<'a>(entries: &[Entry<'a>], query: &str) -> Vec<Entry<'a>> {
    let query = without_labels(query);
    let (wanted, as_typed) = (words(query), query.to_lowercase());
    let mut ranked = Vec::new();
    for entry in entries.chunk_by(|a, b| a.name == b.name).map(|same| same[0]) {
        let Some((cost, is_used)) = mismatch(&wanted, &words(entry.name)) else { continue };
        let model = entry.name.split(" (").next().unwrap_or(entry.name);
        let used_span = is_used.iter().rposition(|&is_used| is_used).unwrap_or(0) + 1;
        // A word within or after the match names another model. One before it is mostly the maker.
        let extra_after = words(model).len().saturating_sub(used_span);
        let extra_before = is_used.iter().take_while(|&&is_used| !is_used).count();
        let extra_within = is_used[extra_before..used_span].iter().filter(|&&is_used| !is_used).count();
        let is_spelled_otherwise = !entry.name.to_lowercase().contains(&as_typed);
        ranked
            .push(((cost, extra_within + extra_after, is_spelled_otherwise, extra_before, model != entry.name), entry));
    }
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, entry)| entry).collect()
}

/// The results whose name is `name`, but for case, accents, spaces and punctuation if that leaves only one model.
pub fn named<'a>(entries: &[Entry<'a>], name: &str) -> Vec<Entry<'a>> {
    let with = |is_same: &dyn Fn(&str) -> bool| {
        entries.iter().copied().filter(|entry| is_same(entry.name)).collect::<Vec<_>>()
    };
    let exact = with(&|other| other == name.trim());
    if !exact.is_empty() {
        return exact;
    }
    let wanted = words(name).concat();
    let alike = with(&|other| words(other).concat() == wanted);
    let is_one_model = alike.iter().all(|entry| entry.name.eq_ignore_ascii_case(alike[0].name));
    if is_one_model { alike } else { Vec::new() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::headphones::index::parse;

    const NAMES: &str = "Alclair Studio3|Apple AirPods|Apple AirPods Pro|Apple AirPods Pro 2 (ANC mode)|Beats Studio3 Wireless|\
        Bose Noise Cancelling Headphones 700|Bose QuietComfort Earbuds|Bose QuietComfort Earbuds II|Campfire Audio Ara|\
        Realme Buds 2|RØDE NTH-100|Samsung Galaxy Buds|Samsung Galaxy Buds Plus|Samsung Galaxy Buds2|Samsung Galaxy Buds2 Pro|\
        Sennheiser HD 650 (2020)|Sennheiser HD 650|Sennheiser HD 6500|Sennheiser MOMENTUM True Wireless 4|Sennheiser Momentum 4 Wireless|\
        Shokz OpenFit|Sony WH-1000XM4|Sony WH-1000XM5|SteelSeries Arctis Nova Pro|SteelSeries Arctis Nova Pro Wireless";

    #[test]
    fn models_are_found_however_they_are_typed_and_never_made_up() {
        let text: String = NAMES.split('|').map(|name| format!("- [{name}](./a/b) by someone\n")).collect();
        let entries = parse(&text).unwrap();
        for (query, best) in [
            ("hd650", "Sennheiser HD 650"),
            ("senheiser hd-650", "Sennheiser HD 650"),
            ("rode nth100", "RØDE NTH-100"),
            ("LE_WH-1000XM5", "Sony WH-1000XM5"),
            ("MOMENTUM 4", "Sennheiser Momentum 4 Wireless"),
            ("MOMENTUM TW 4", "Sennheiser MOMENTUM True Wireless 4"),
            ("Bose QC Earbuds II", "Bose QuietComfort Earbuds II"),
            ("Bose NCH700", "Bose Noise Cancelling Headphones 700"),
            ("Galaxy Buds2 Pro #338", "Samsung Galaxy Buds2 Pro"),
            ("Galaxy Buds+ (A2D5)", "Samsung Galaxy Buds Plus"),
            ("Owner's Buds2", "Samsung Galaxy Buds2"),
            ("air pods pro", "Apple AirPods Pro"),
            ("airpodspro", "Apple AirPods Pro"),
            ("My Beats Studio³", "Beats Studio3 Wireless"),
            ("Arctis Nova Pro Wireless Analoges Stereo", "SteelSeries Arctis Nova Pro Wireless"),
            ("OpenFit Pro by Shokz", ""),
            ("WH-1000XM6", ""),
            ("USB Audio", ""),
            ("?", ""),
        ] {
            assert_eq!(search(&entries, query).first().map_or("", |entry| entry.name), best, "{query}");
        }
        assert_eq!(named(&entries, "rode nth100")[0].name, "RØDE NTH-100");
        assert!(named(&entries, "hd650").is_empty());
    }
}

//! What is wrong, in words, and what a button can do about it.

use std::path::PathBuf;

use crate::state::{State, Status};

#[derive(Clone, Debug, PartialEq)]
pub enum Remedy {
    Start,
    MakeDefault,
    ChooseOutput,
    ChooseTracker,
    Open(PathBuf),
    Set(&'static str, &'static str),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Notice {
    pub text: String,
    /// With the button's label.
    pub remedy: Option<(&'static str, Remedy)>,
}

/// How the daemon's messages about files begin, and what takes the file's place.
const FILES: [(&str, &str, Remedy); 3] = [
    ("head /", "Use Built-in Head", Remedy::Set("hrtf", "builtin")),
    ("room /", "Use Studio", Remedy::Set("room", "studio")),
    ("equaliser /", "Remove Correction", Remedy::Set("eq", "none")),
];

fn notice(text: &str, remedy: Option<(&'static str, Remedy)>) -> Notice {
    Notice { text: text.into(), remedy }
}

fn problem(status: &Status, text: &str) -> Notice {
    if let Some(rest) = text.strip_prefix("configuration ") {
        return notice(text, rest.split_once(": ").map(|(path, _)| ("Open File", Remedy::Open(path.into()))));
    }
    let for_file =
        FILES.into_iter().find(|(start, ..)| text.starts_with(start)).map(|(_, label, remedy)| (label, remedy));
    let lacks_output = status.output.is_none() && !status.outputs.is_empty();
    notice(
        &text.replace(" from `outhead devices`", ""),
        for_file.or(lacks_output.then_some(("Choose Output", Remedy::ChooseOutput))),
    )
}

pub fn notices(state: &State) -> Vec<Notice> {
    let Some(status) = &state.status else {
        return match (&state.failure, state.is_known) {
            (Some(failure), _) => vec![notice(failure, Some(("Restart", Remedy::Start)))],
            (None, true) => vec![notice("outhead is not running.", Some(("Start", Remedy::Start)))],
            (None, false) => Vec::new(),
        };
    };
    let problems = status.problem.iter().flat_map(|all| all.split("; also, "));
    let mut notices: Vec<Notice> = problems.map(|text| problem(status, text)).collect();
    if status.output.is_some() && !status.is_default && !status.in_call && state.value("input") == "none" {
        notices.push(notice(
            "Your sound does not go through outhead.",
            Some(("Play Through outhead", Remedy::MakeDefault)),
        ));
    }
    if status.plain && state.value("device") != "loudspeakers" && ["", "plain"].contains(&state.value("loudspeakers")) {
        let remedy = ("These Are Headphones", Remedy::Set("device", "headphones"));
        notices.push(notice("The output does not look like headphones, so it is not treated as such.", Some(remedy)));
    }
    let tracker = &status.tracker;
    // Most people have no tracker, and `auto` not finding one is no fault.
    if let Some(problem) = tracker.problem.as_ref().filter(|_| tracker.spec != "auto" && !tracker.is_tracking()) {
        notices.push(notice(&format!("No head tracking: {problem}"), Some(("Choose Tracker", Remedy::ChooseTracker))));
    } else if tracker.suggestion.is_some() && tracker.spec == "auto" {
        notices.push(notice("Your earbuds can track your head.", Some(("Choose Tracker", Remedy::ChooseTracker))));
    }
    notices.extend(status.warnings.iter().map(|warning| notice(warning, None)));
    notices
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn each_problem_has_its_remedy() {
        let outputs = json!([{ "name": "a", "description": "A" }]);
        let cases: [(Value, &[Option<Remedy>]); 10] = [
            (json!({}), &[]),
            (json!({ "is_default": false }), &[Some(Remedy::MakeDefault)]),
            (json!({ "is_default": false, "in_call": true }), &[]),
            (json!({ "plain": true }), &[Some(Remedy::Set("device", "headphones"))]),
            (json!({ "output": null, "problem": "the headphones are away" }), &[None]),
            (
                json!({ "output": null, "outputs": outputs, "problem": "they are away; also, room /a.wav: it is silent" }),
                &[Some(Remedy::ChooseOutput), Some(Remedy::Set("room", "studio"))],
            ),
            (json!({ "tracker": { "spec": "auto", "problem": "no Bluetooth" } }), &[]),
            (json!({ "tracker": { "spec": "ble", "problem": "no Bluetooth" } }), &[Some(Remedy::ChooseTracker)]),
            (json!({ "problem": "configuration /a b.toml: line 1" }), &[Some(Remedy::Open("/a b.toml".into()))]),
            (json!({ "warnings": ["it seems mirrored"] }), &[None]),
        ];
        let remedies =
            |state: &State| notices(state).into_iter().map(|notice| Some(notice.remedy?.1)).collect::<Vec<_>>();
        for (changes, expected) in cases {
            let mut status = json!({ "output": "a", "is_default": true });
            status.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
            let values = [("input".into(), "none".into())].into();
            let state = State { status: Some(serde_json::from_value(status).unwrap()), values, ..State::default() };
            assert_eq!(remedies(&state), expected, "{changes}");
        }
        assert_eq!(remedies(&State::default()), []);
        assert_eq!(remedies(&State { is_known: true, ..State::default() }), [Some(Remedy::Start)]);
    }
}

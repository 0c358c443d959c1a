//! Every engine gives `dom`'s answers, in `dom`'s order once they are sorted by position.
#![no_main]

use std::collections::HashMap;

use fraglab_engines::engine::ENGINES;
use fraglab_fuzz::answers;
use fraglab_fuzz::case::Case;
use fraglab_labeling::stream::Input;

libfuzzer_sys::fuzz_target!(|case: Case| {
    let ((queries, twigs), expected, mut streams) = (case.parsed(), case.expected(), HashMap::new());
    for engine in ENGINES {
        let stream = streams.entry(engine.reads().to_string()).or_insert_with(|| case.stream(engine.reads()));
        let given = answers(queries.len(), |sink| match stream {
            Some(stream) => engine.run(Input::memory(stream), &twigs, case.form, sink).map(drop),
            None => engine.run_on_xml(&mut case.reader(), &queries, case.form, sink),
        });
        assert!(
            given.as_ref().is_ok_and(|given| *given == expected),
            "{} on {case:?} gave {given:?}",
            engine.name
        );
    }
});

use proptest::prelude::*;

use super::*;

/// BIP 39's test vectors for 16 and 32 bytes of 0x7f.
const TWELVE: &str = "legal winner thank year wave sausage worth useful legal winner thank yellow";
const TWENTY_FOUR: &str = "legal winner thank year wave sausage worth useful legal winner thank \
    year wave sausage worth useful legal winner thank year wave sausage worth title";

fn refusal(text: &str) -> String {
    decode(text).unwrap_err().to_string()
}

#[test]
fn the_words_of_a_key_never_change() {
    for (key, words) in [
        (Key::from_seed(&[0x7f; 16]), TWELVE),
        (Key::new([0x7f; 32]), TWENTY_FOUR),
    ] {
        assert_eq!(*encode(&key), format!("{words}\n"));
        assert_eq!(decode(words), Ok(key));
    }
}

#[test]
fn case_spacing_line_ends_and_numbering_do_not_matter() {
    let numbered = (TWELVE.split(' ').zip(1..)).map(|(word, place)| format!("{place}. {word}\n"));
    let spaced = ["  ", "\t", "\r\n", "\r", "\u{a0}", ", ", "-"].map(|it| TWELVE.replace(' ', it));
    let others = [
        TWELVE.to_uppercase(),
        format!("\n “{TWELVE}.”\n\n"),
        numbered.collect(),
    ];
    for text in spaced.iter().chain(&others) {
        assert_eq!(decode(text), decode(TWELVE), "{text:?}");
    }
}

#[test]
fn a_wrong_word_is_named_with_the_nearest_and_no_other() {
    for (right, typed, place) in [
        ("sausage", "sasuage", 6),
        ("sausage", "saus", 6),
        ("useful", "usefüll", 8),
        ("worth", "w0rth", 7),
    ] {
        assert_eq!(
            refusal(&TWELVE.replace(right, typed)),
            format!(
                "word {place}, \"{typed}\", is not one that `isacctl invite` prints; \
                 did you mean \"{right}\"?"
            )
        );
    }
}

#[test]
fn a_stray_word_is_not_taken_for_a_misspelt_one() {
    assert_eq!(
        refusal(&format!("Words: {TWELVE}")),
        "word 1, \"words\", is not part of the key; leave it out"
    );
}

#[test]
fn of_equally_near_words_all_that_fit_the_checksum_are_offered() {
    // "face" and "race" are as near.
    let wrong = TWELVE.replace("wave", "wace");
    assert!(refusal(&wrong).ends_with(r#"did you mean "wage" or "wave"?"#));
    // With a second mistake, none fits.
    let twice = TWELVE.replace("legal", "legl").replace("wave", "wace");
    assert!(refusal(&twice).ends_with(r#"did you mean "legal"?"#));
}

#[test]
fn other_mistakes_are_told_apart_and_show_no_word() {
    let swapped = TWELVE.replace("year wave", "wave year");
    // Valid in BIP 39, but no key of ours.
    let eighteen = format!("{}agent", "abandon ".repeat(17));
    for (text, error) in [
        ("", WordsError::Count(0)),
        (&TWELVE[6..], WordsError::Count(11)),
        (&eighteen, WordsError::Count(18)),
        (&swapped, WordsError::Checksum),
        (&TWENTY_FOUR.replace("title", "zoo"), WordsError::Checksum),
        (&TWELVE.replace(' ', ""), WordsError::RunTogether(1)),
        (&"a1b2 ".repeat(16), WordsError::KeyFile),
    ] {
        assert_eq!(decode(text), Err(error), "{text}");
        assert!(!refusal(text).contains("winner"));
    }
}

#[test]
fn words_are_noticed_where_a_name_or_a_path_belongs() {
    assert!(are_in(&TWELVE.to_uppercase().replace("SAUSAGE", "X")));
    assert!(!are_in("/home/pi/north field/first/network.key"));
}

proptest! {
    #[test]
    fn any_key_comes_back_from_its_words(seed: [u8; 16], bytes: [u8; 32]) {
        for (key, length) in [(Key::from_seed(&seed), SHORT), (Key::new(bytes), LONG)] {
            let words = encode(&key);
            prop_assert_eq!(words.split(' ').count(), length);
            prop_assert_eq!(decode(&words), Ok(key));
        }
    }
}

//! `wcdma codes` and `wcdma profiles`.

use crate::common::Sandbox;

#[test]
fn codes_are_printed_as_the_standard_writes_them() {
    let sandbox = Sandbox::new();
    let cases = [
        ("ovsf 4", "C(4,0)  ++++\nC(4,1)  ++--\nC(4,2)  +-+-\nC(4,3)  +--+\n"),
        ("signature 5", "P5  +-+--+-++-+--+-+\n"),
        ("psc --chips 16", "Cpsc  ++++++--+-+-+--+\n"),
        ("ssc 1 --chips 16", "Cssc,1  ++++++---+-+-++-\n"),
    ];
    for (line, expected) in cases {
        assert_eq!(sandbox.run(&format!("codes {line}")).exits(0).stdout, expected);
    }
    let group = sandbox.run("codes group 0 --json").exits(0).json();
    assert_eq!(group["codes"][0]["sscs"].to_string(), "[1,1,2,8,9,10,15,8,10,16,2,7,15,7,16]");
    sandbox.run("codes dl 512").exits(2).says(&["512", "0 to 511"]);
    sandbox.run("codes ovsf 4 4").exits(2).says(&["0 to 3"]);
}

#[test]
fn scrambling_codes_are_related_as_the_standard_says() {
    let sandbox = Sandbox::new();
    let code = |line: &str| {
        sandbox.run(&format!("codes {line} --json")).exits(0).json()["codes"][0].clone()
    };
    assert_eq!(code("dl 366 --secondary 2 --alternative right"), code("dl-number 22242"));
    let (long, message) = (code("ul-long 37"), code("ul-long 0x25 --offset 4096"));
    assert_eq!(long["i"].as_array().unwrap()[4096..], message["i"].as_array().unwrap()[..34_304]);
    // A preamble is the real code, turned by 45° on every fourth chip.
    let preamble = code("preamble 37");
    assert!((0..4096).step_by(4).all(|k| preamble["q"][k] == long["i"][k]));
    assert_eq!(code("ul-short 37")["q"].as_array().unwrap().len(), 256);
}

#[test]
fn a_printed_profile_gives_the_signal_of_its_name() {
    let sandbox = Sandbox::new();
    sandbox.write("mine.toml", sandbox.run("profiles prach").exits(0).stdout);
    sandbox.run("generate mine.toml -o a.cs16").exits(0);
    sandbox.run("generate prach -o b.cs16").exits(0);
    assert!(sandbox.read("a.cs16") == sandbox.read("b.cs16"));
    sandbox.run("profiles parch").exits(2).says(&["did you mean prach?"]);
}

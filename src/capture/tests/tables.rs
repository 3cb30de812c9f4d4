//! A table gives the same samples however it was saved, or a message that names the cause.

use super::*;

fn samples() -> Vec<Complex32> {
    ramp(300).split_off(200)
}

fn table(row: impl Fn(usize, Complex32) -> String) -> String {
    samples().into_iter().enumerate().map(|(index, sample)| row(index, sample)).collect()
}

fn plain() -> String {
    table(|_, x| format!("{},{}\n", x.re, x.im))
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<Complex32>> {
    Ok(Folder::new().with("x.csv", bytes).read_as("x.csv", &at_chip_multiple())?.antennas.remove(0))
}

#[test]
fn every_usual_way_of_saving_gives_the_same_samples() {
    let german = plain().replace(',', ";").replace('.', ",");
    for text in [
        plain(),
        format!(
            "\u{feff}Capture of 3 May, 2020\r\n\r\nI,Q\r\n{}",
            plain().replace('\n', "\r\n\r\n")
        ),
        format!("sep=;\nTitle;;\n;;\nI (V);Q (V);\n{}", german.replace('\n', ";\n")),
        german.replace(';', "\t"),
        plain().replace('\n', "\r"),
        plain().replace(',', "   "),
        table(|_, x| format!("\"{}\",\"{}\"\n", x.re, x.im).replace('.', ",")),
        table(|_, x| format!("{:E}, {:E}\n", x.re, x.im)),
        table(|_, x| format!("({x}) \n").replace('i', "j")),
        table(|n, x| format!("{},{},{}\n", n as f64 / 7.68e6, x.re, x.im)),
        format!(",Q,I\n{}", table(|n, x| format!("{n},{},{}\n", x.im, x.re))),
    ] {
        assert_eq!(read(&text).unwrap(), samples(), "{text:.80}");
    }
    let utf16 =
        Vec::from_iter(format!("\u{feff}{}", plain()).encode_utf16().flat_map(u16::to_le_bytes));
    assert_eq!(read(utf16).unwrap(), samples());
}

#[test]
fn what_is_ambiguous_or_damaged_is_refused_with_its_cause() {
    for (text, cause) in [
        (table(|_, x| format!("{:.3},{:.3}\n", x.re, x.im).replace('.', ",")), "decimal marks"),
        (table(|n, _| format!("1,{n:03};-2,{n:03}\n")), "thousands"),
        (format!("mag,phase\n{}", plain()), "magnitude"),
        (table(|_, x| format!("{0},{0},{1},{1}\n", x.re, x.im)), "4 columns"),
        (format!("{}0.5,#DIV/0!\n{}", plain(), plain()), "line 101"),
        (format!("{}0.5\n{}", plain(), plain()), "line 101"),
        (format!("I,Q\nabout 1,0.5\n{}", plain()), "line 2"),
        (format!("#VALUE!,0.5\n{}", plain()), "line 1"),
        (table(|n, x| format!("{n},{}\n", x.im)), "I or the time"),
        ("I,Q\n".into(), "no row of numbers"),
    ] {
        let message = format!("{:#}", read(&text).unwrap_err());
        assert!(message.contains("x.csv") && message.contains(cause), "{cause}: {message}");
    }
}

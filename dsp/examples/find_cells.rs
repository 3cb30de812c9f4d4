//! Lists the cells in a capture of little-endian cf32: `find_cells FILE RATE`.

use std::io::Read;
use wcdma_dsp::Complex32;
use wcdma_dsp::rx::cell::Search;
use wcdma_dsp::signal::FrontEnd;
use wcdma_dsp::units::SampleRate;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [path, rate] = <[String; 2]>::try_from(Vec::from_iter(std::env::args().skip(1)))
        .map_err(|_| "usage: find_cells FILE RATE, as in capture.cf32 7.68e6")?;
    let rate = SampleRate::new(rate.parse()?)?;

    // A search reads no more than a tenth of a second.
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(8 * (rate.hz() / 10.0) as u64).read_to_end(&mut bytes)?;
    let parts: Vec<f32> = bytes.as_chunks().0.iter().map(|&b| f32::from_le_bytes(b)).collect();
    let samples: Vec<_> = parts.as_chunks().0.iter().map(|&[i, q]| Complex32::new(i, q)).collect();

    let (mut front_end, mut filtered) = (FrontEnd::new(rate), Vec::new());
    front_end.process(&samples, &mut filtered);
    front_end.finish(&mut filtered);
    for cell in Search::default().by_sch(&filtered) {
        let start = cell.frame_start_chips * front_end.samples_per_chip();
        println!("code {}: frame at sample {start:.1}, {:+.0} Hz", cell.code, cell.freq_offset_hz);
    }
    Ok(())
}

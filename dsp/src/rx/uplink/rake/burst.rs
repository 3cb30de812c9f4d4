//! A few frames whose place is roughly known.

use super::{Demodulated, Descrambling, Rake};
use crate::codes::UplinkScrambling;
use crate::physical::uplink::frame::FrameFormat;
use crate::rx::uplink::history::History;

/// The frames in which the paths are sought before any is read.
const TRAINING_FRAMES: i64 = 2;

/// Demodulates the messages of one scrambling code.
#[derive(Clone, Debug)]
pub(in crate::rx::uplink) struct BurstDemodulator(Descrambling);

impl BurstDemodulator {
    pub fn new(scrambling: UplinkScrambling) -> Self {
        Self(Descrambling::new(scrambling))
    }

    /// Reads so many `frames` from a `place` that is known to half a chip and 500 Hz. Each has the
    /// likeliest of `formats`, which differ only in their data part.
    pub fn demodulate(
        &self,
        history: &History,
        place: (f64, f64),
        frames: usize,
        formats: &[FrameFormat],
    ) -> Vec<Demodulated> {
        let (frames, layout) = (frames as i64, formats[0]);
        let formats: Vec<_> = formats.iter().map(|&format| (format, 0.0)).collect();
        let mut rake = Rake::new(&self.0, layout.control_code, history.antennas(), place);
        for frame in 0..frames.min(TRAINING_FRAMES) {
            rake.admit(history, rake.sound(history, frame, layout));
        }
        rake.train(history);
        let follow = |rake: &mut Rake, frame: i64| {
            if frame < frames {
                rake.follow(history, rake.sound(history, frame, layout), frame >= TRAINING_FRAMES);
            }
        };
        follow(&mut rake, 0);
        let read = |frame| {
            follow(&mut rake, frame + 1);
            rake.demodulate(history, frame, &formats)
        };
        (0..frames).map(read).collect()
    }
}

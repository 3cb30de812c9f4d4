//! A search that needs neither the carrier nor the pilots.
//!
//! Every uplink code is made of one pattern of four chips. So the product of a chip and a neighbour
//! within those four is known from the scrambling code alone, whatever the bits, and a carrier
//! offset hardly turns it. One correlation over a frame then tries every lag. Noise is multiplied
//! too, which limits this to signals above an Ec/N0 of about -13 dB.

use super::{Candidate, Strength, peaks};
use crate::Complex32;
use crate::kernel::filter::rotate;
use crate::rx::uplink::dpch::cycle::Cycle;
use crate::rx::uplink::history::History;
use crate::rx::uplink::rake::{Descrambling, Transform};
use crate::time::FRAME_CHIPS;

/// Deviations for a lag that is worth a test, and for one that noise gives once in 10¹⁴ windows.
const PROMISING: f32 = 4.4;
const PROVEN: f32 = 9.0;
const CANDIDATES: usize = 3;

#[derive(Clone, Debug)]
pub(super) struct Glance {
    /// Chips between the two of a product.
    distance: usize,
    /// The conjugate spectrum of the expected products.
    response: Vec<Complex32>,
    products: Vec<Complex32>,
    transform: Transform,
    heights: Vec<f32>,
}

impl Glance {
    pub fn new(code: &Descrambling, cycle: &Cycle) -> Self {
        let strength =
            |distance| expected(cycle, distance).iter().map(|mean| mean * mean).sum::<f32>();
        let distance = if strength(1) >= strength(2) { 1 } else { 2 };
        let (means, chips) = (expected(cycle, distance), code.chips());
        let product =
            |n: usize| chips[n].conj() * chips[(n + distance) % FRAME_CHIPS] * means[n % 4];
        let mut response: Vec<_> = (0..FRAME_CHIPS).map(product).collect();
        let mut transform = Transform::new(FRAME_CHIPS);
        transform.forward(&mut response);
        response.iter_mut().for_each(|bin| *bin = bin.conj() / FRAME_CHIPS as f32);
        Self { distance, response, products: Vec::new(), transform, heights: Vec::new() }
    }

    /// The best lags in the window from sample `window`; none at all if that is silent.
    pub fn look(
        &mut self,
        history: &History,
        window: i64,
        period: usize,
    ) -> Option<Vec<Candidate>> {
        self.heights.resize(2 * FRAME_CHIPS, 0.0);
        let scales: Vec<_> =
            history.from(window).map(|samples| super::sweep::scale(samples, FRAME_CHIPS)).collect();
        scales.iter().any(|&scale| scale > 0.0).then_some(())?;
        for half in 0..2 {
            self.products.clear();
            self.products.resize(FRAME_CHIPS, Complex32::ZERO);
            for (samples, scale) in history.from(window + half as i64).zip(&scales) {
                let later = samples[2 * self.distance..].as_chunks::<2>().0;
                for ((product, chip), later) in
                    self.products.iter_mut().zip(samples.as_chunks::<2>().0).zip(later)
                {
                    *product += chip[0] * later[0].conj() * scale;
                }
            }
            self.transform.forward(&mut self.products);
            rotate(&mut self.products, Complex32::ONE, &self.response);
            self.transform.inverse(&mut self.products);
            let heights = self.heights.as_chunks_mut::<2>().0.iter_mut();
            heights.zip(&self.products).for_each(|(height, sum)| height[half] = sum.re);
        }
        let heights = &self.heights[..2 * period];
        let (_, power) =
            crate::kernel::filter::moments(bytemuck::cast_slice(heights), Complex32::ZERO);
        let deviation = (power / heights.len() as f32).sqrt();
        // A short code has few lags, so noise reaches less far.
        let least = deviation * if period < FRAME_CHIPS { PROMISING - 1.2 } else { PROMISING };
        let candidate = |(lag, height): (f64, f32)| {
            let strength = match (height > PROVEN * deviation, height > least + deviation) {
                (true, _) => Strength::Proven,
                (false, true) => Strength::Striking,
                (false, false) => Strength::Usual,
            };
            Candidate { lag, strength }
        };
        Some(peaks(heights, period, CANDIDATES, least).into_iter().map(candidate).collect())
    }
}

/// The mean product of each of four chips with the one `distance` later, before scrambling.
fn expected(cycle: &Cycle, distance: usize) -> [f32; 4] {
    let (mut means, frames) = ([0.0; 4], cycle.frames().count() as f32);
    for format in cycle.frames() {
        let (control, data) = format.amplitudes();
        let channels = format.data().map(|(code, _)| (code, data));
        for (code, amplitude) in channels.chain([(format.control_code, control)]) {
            let chips: Vec<_> = code.chips().take(4).collect();
            for (mean, (chip, later)) in means.iter_mut().zip(chips.iter().zip(&chips[distance..]))
            {
                *mean += chip * later * amplitude * amplitude / (format.power() * frames);
            }
        }
    }
    means
}

//! The orders in which callers keep their samples.

use std::ops::Range;

/// Where the engine takes samples from and puts them, in whatever order they are stored.
pub trait Buffers {
    fn frames(&self) -> usize;
    /// Copies `frames` of one channel.
    fn read(&self, channel: usize, frames: Range<usize>, samples: &mut [f32]);
    fn write(&mut self, frames: Range<usize>, ears: [&[f32]; 2]);
}

pub struct Interleaved<'a> {
    pub input: &'a [f32],
    pub channel_count: usize,
    pub output: &'a mut [f32],
}

// Not inlined, so that a caller that is built for size still gets vector loops.
impl Buffers for Interleaved<'_> {
    fn frames(&self) -> usize {
        (self.input.len() / self.channel_count).min(self.output.len() / 2)
    }

    fn read(&self, channel: usize, frames: Range<usize>, samples: &mut [f32]) {
        let input = &self.input[frames.start * self.channel_count..frames.end * self.channel_count];
        // With the common stride and the offset known at compile time, the loop vectorises.
        if self.channel_count == 2 {
            let frames = samples.iter_mut().zip(input.as_chunks().0);
            match channel {
                0 => frames.for_each(|(sample, [left, _])| *sample = *left),
                _ => frames.for_each(|(sample, [_, right])| *sample = *right),
            }
        } else {
            samples
                .iter_mut()
                .zip(input.chunks_exact(self.channel_count))
                .for_each(|(sample, frame)| *sample = frame[channel]);
        }
    }

    fn write(&mut self, frames: Range<usize>, [left, right]: [&[f32]; 2]) {
        for (frame, (left, right)) in self.output.as_chunks_mut().0[frames].iter_mut().zip(left.iter().zip(right)) {
            *frame = [*left, *right];
        }
    }
}

pub struct Planar<'i, 'o> {
    pub input: &'i [&'i [f32]],
    pub output: [&'o mut [f32]; 2],
}

impl Buffers for Planar<'_, '_> {
    fn frames(&self) -> usize {
        let room = self.output[0].len().min(self.output[1].len());
        self.input.iter().map(|channel| channel.len()).fold(room, usize::min)
    }

    fn read(&self, channel: usize, frames: Range<usize>, samples: &mut [f32]) {
        match self.input.get(channel) {
            Some(channel) => samples.copy_from_slice(&channel[frames]),
            None => samples.fill(0.0),
        }
    }

    fn write(&mut self, frames: Range<usize>, ears: [&[f32]; 2]) {
        for (output, ear) in self.output.iter_mut().zip(ears) {
            output[frames.clone()].copy_from_slice(ear);
        }
    }
}

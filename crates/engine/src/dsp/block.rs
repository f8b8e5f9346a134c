//! One hop of audio, channel after channel.

use std::ops::Range;

#[derive(Clone)]
pub struct Block {
    samples: Vec<f32>,
    frames: usize,
}

/// Some neighbouring channels of a [`Block`].
#[derive(Clone, Copy)]
pub struct Channels<'a> {
    pub samples: &'a [f32],
    frames: usize,
}

impl Block {
    pub fn new(channel_count: usize, frames: usize) -> Self {
        Self { samples: vec![0.0; channel_count * frames], frames }
    }

    pub fn clear(&mut self) {
        self.samples.fill(0.0);
    }

    #[inline(always)]
    pub fn samples_mut(&mut self) -> &mut [f32] {
        &mut self.samples
    }

    #[inline(always)]
    pub fn all(&self) -> Channels<'_> {
        Channels { samples: &self.samples, frames: self.frames }
    }

    #[inline(always)]
    pub fn channel_mut(&mut self, index: usize) -> &mut [f32] {
        &mut self.samples[index * self.frames..][..self.frames]
    }

    #[inline(always)]
    pub fn channels_mut(&mut self) -> impl Iterator<Item = &mut [f32]> {
        self.samples.chunks_exact_mut(self.frames)
    }

    /// The first two channels.
    #[inline(always)]
    pub fn pair_mut(&mut self) -> [&mut [f32]; 2] {
        let (first, rest) = self.samples.split_at_mut(self.frames);
        [first, &mut rest[..self.frames]]
    }
}

impl<'a> Channels<'a> {
    #[inline(always)]
    pub fn get(self, index: usize) -> &'a [f32] {
        &self.samples[index * self.frames..][..self.frames]
    }

    /// The first two channels.
    #[inline(always)]
    pub fn pair(self) -> [&'a [f32]; 2] {
        [self.get(0), self.get(1)]
    }

    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = &'a [f32]> {
        self.samples.chunks_exact(self.frames)
    }

    pub fn select(self, channels: Range<usize>) -> Self {
        Self { samples: &self.samples[channels.start * self.frames..channels.end * self.frames], ..self }
    }
}

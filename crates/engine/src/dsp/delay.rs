//! A delay line that is written and read a hop at a time.

/// Every hop is stored twice, a ring's length apart, so that any stretch reads as one slice.
pub struct DelayLine {
    samples: Vec<f32>,
    ring_len: usize,
    /// Where the newest hop starts.
    newest: usize,
    hop: usize,
}

impl DelayLine {
    pub fn new(longest_delay_frames: usize, hop: usize) -> Self {
        let ring_len = longest_delay_frames.next_multiple_of(hop) + hop;
        Self { samples: vec![0.0; 2 * ring_len], ring_len, newest: 0, hop }
    }

    #[inline(always)]
    pub fn push(&mut self, hop: &[f32]) {
        self.newest += self.hop;
        if self.newest == self.ring_len {
            self.newest = 0;
        }
        self.samples[self.newest..][..self.hop].copy_from_slice(hop);
        self.samples[self.newest + self.ring_len..][..self.hop].copy_from_slice(hop);
    }

    /// The newest hop as it was `delay_frames` earlier.
    #[inline(always)]
    pub fn tap(&self, delay_frames: usize) -> &[f32] {
        &self.history(delay_frames)[..self.hop]
    }

    /// The newest hop, with the `earlier_frames` before it.
    #[inline(always)]
    pub fn history(&self, earlier_frames: usize) -> &[f32] {
        let start = self.newest + self.ring_len;
        &self.samples[start - earlier_frames..start + self.hop]
    }

    pub fn reset(&mut self) {
        self.samples.fill(0.0);
    }
}

/// Delays two channels by a fixed time.
pub struct StereoDelay {
    lines: [DelayLine; 2],
    delay_frames: usize,
}

impl StereoDelay {
    pub fn new(delay_frames: usize, hop: usize) -> Self {
        Self { lines: [0, 1].map(|_| DelayLine::new(delay_frames, hop)), delay_frames }
    }

    pub fn process(&mut self, channels: [&mut [f32]; 2]) {
        if self.delay_frames > 0 {
            for (line, channel) in self.lines.iter_mut().zip(channels) {
                line.push(channel);
                channel.copy_from_slice(line.tap(self.delay_frames));
            }
        }
    }

    pub fn reset(&mut self) {
        self.lines.iter_mut().for_each(DelayLine::reset);
    }
}

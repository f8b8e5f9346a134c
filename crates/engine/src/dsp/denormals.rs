//! Flushes denormal numbers to zero, because decaying tails would otherwise cost many times more.

/// Flushes on this thread until it is dropped.
pub struct FlushDenormals {
    previous: control::Word,
}

impl FlushDenormals {
    pub fn begin() -> Self {
        let previous = control::read();
        control::write(previous | control::FLUSH_BITS);
        Self { previous }
    }
}

impl Drop for FlushDenormals {
    fn drop(&mut self) {
        control::write(self.previous);
    }
}

#[cfg(target_arch = "x86_64")]
mod control {
    use std::arch::asm;

    pub type Word = u32;
    pub const FLUSH_BITS: Word = 1 << 15 | 1 << 6;

    pub fn read() -> Word {
        let mut word: Word = 0;
        // SAFETY: stores the control register into a local of its size.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut word, options(nostack)) };
        word
    }

    pub fn write(word: Word) {
        // SAFETY: the word differs from one that was read only in its flush bits. They change
        // results below 1e-38, on which no index or pointer depends.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const word, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod control {
    use std::arch::asm;

    pub type Word = u64;
    pub const FLUSH_BITS: Word = 1 << 24;

    pub fn read() -> Word {
        let word: Word;
        // SAFETY: reads a register that user code may read.
        unsafe { asm!("mrs {}, fpcr", out(reg) word, options(nostack)) };
        word
    }

    pub fn write(word: Word) {
        // SAFETY: the word differs from one that was read only in its flush bit. That changes
        // results below 1e-38, on which no index or pointer depends.
        unsafe { asm!("msr fpcr, {}", in(reg) word, options(nostack)) };
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod control {
    pub type Word = u32;
    pub const FLUSH_BITS: Word = 0;

    pub fn read() -> Word {
        0
    }

    pub fn write(_word: Word) {}
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tests {
    use std::hint::black_box;

    #[test]
    fn denormals_vanish_only_inside_the_guard() {
        let tiny = || black_box(black_box(f32::MIN_POSITIVE) * black_box(0.25)).to_bits();
        let guard = super::FlushDenormals::begin();
        assert_eq!(tiny(), 0);
        drop(guard);
        assert_ne!(tiny(), 0);
    }
}

//! Every vertex's filters. A mirror image shares those of its original, which halves a symmetric head.

use crate::dsp::simd::{BinPair, Bins};

/// Where one vertex's filters are.
#[derive(Clone, Copy, Default)]
pub struct Row {
    first_group: u32,
    is_mirrored: bool,
}

impl Row {
    /// The left ear and the right, of a group of this row.
    #[inline(always)]
    pub fn ears(self, stored: &BinPair) -> [&Bins; 2] {
        [&stored[usize::from(self.is_mirrored)], &stored[usize::from(!self.is_mirrored)]]
    }
}

#[derive(Clone)]
pub struct Table {
    groups: Vec<BinPair>,
    group_count: usize,
    rows: Vec<Row>,
}

impl Table {
    /// Pages that mirror images leave unused cost nothing.
    pub fn new(vertex_count: usize, group_count: usize) -> Self {
        Self { groups: Vec::with_capacity(vertex_count * group_count), group_count, rows: Vec::new() }
    }

    pub fn push(&mut self, spectrum: &[BinPair]) {
        self.rows.push(Row { first_group: self.groups.len() as u32, is_mirrored: false });
        self.groups.extend_from_slice(spectrum);
    }

    pub fn push_mirror_of(&mut self, vertex: usize) {
        let original = self.rows[vertex];
        self.rows.push(Row { is_mirrored: !original.is_mirrored, ..original });
    }

    #[inline(always)]
    pub fn row(&self, vertex: u32) -> Row {
        self.rows[vertex as usize]
    }

    /// Each is read through [`Row::ears`].
    #[inline(always)]
    pub fn stored(&self, row: Row) -> &[BinPair] {
        &self.groups[row.first_group as usize..][..self.group_count]
    }

    #[inline(always)]
    pub fn group(&self, row: Row, group: usize) -> [&Bins; 2] {
        row.ears(&self.groups[row.first_group as usize + group])
    }
}

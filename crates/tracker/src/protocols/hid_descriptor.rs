//! Hands a report descriptor to `hidreport`, unless it would panic on it or fill memory.

use hidreport::ReportDescriptor;
use hidreport::hid::{GlobalItem, Item, ItemType, LocalItem, MainItem, ReportDescriptorItems};

/// `hidreport` stores each field and each usage of a range. Linux takes 12,288 of either in one item.
const MAX_FIELDS_AND_USAGES: u64 = 100_000;
/// As in Linux.
const MAX_FIELD_BITS: usize = 256;
/// Every field gets a copy of each collection that it lies in. A head tracker has two levels.
const MAX_COLLECTION_DEPTH: u32 = 8;
const END_COLLECTION: u8 = 0xC0;

/// BlueZ up to 5.85 adds a zero byte after the last item.
fn without_padding(bytes: &[u8]) -> &[u8] {
    match bytes.iter().rposition(|&byte| byte != 0) {
        Some(last) if bytes[last] == END_COLLECTION => &bytes[..=last],
        _ => bytes,
    }
}

/// The ID of the first report that has the usage. `hidreport` forgets the usages of constant fields.
pub fn report_with_usage(bytes: &[u8], usage_id: u16) -> Option<u8> {
    let (mut report_id, mut has_usage) = (0, false);
    for item in ReportDescriptorItems::try_from(without_padding(bytes)).ok()?.iter() {
        match item.item().item_type() {
            ItemType::Global(GlobalItem::ReportId(id)) => report_id = id.into(),
            ItemType::Local(LocalItem::UsageId(id) | LocalItem::Usage(_, id)) => has_usage |= u16::from(id) == usage_id,
            ItemType::Main(_) if has_usage => return Some(report_id),
            _ => {}
        }
    }
    None
}

#[derive(Clone, Copy, Default)]
struct State {
    has_usage_page: bool,
    report_count: u64,
    usage_range: [u32; 2],
}

pub fn parse(bytes: &[u8]) -> Option<ReportDescriptor> {
    let bytes = without_padding(bytes);
    let mut depth = 0u32;
    let (mut state, mut pushed) = (State::default(), Vec::new());
    let (mut stored, mut has_short_usage) = (0, false);
    for item in ReportDescriptorItems::try_from(bytes).ok()?.iter() {
        match item.item().item_type() {
            ItemType::Global(GlobalItem::UsagePage(_)) => state.has_usage_page = true,
            ItemType::Global(GlobalItem::ReportCount(count)) => state.report_count = usize::from(count) as u64,
            ItemType::Global(GlobalItem::ReportSize(bits)) if usize::from(bits) > MAX_FIELD_BITS => return None,
            ItemType::Global(GlobalItem::Push) => pushed.push(state),
            ItemType::Global(GlobalItem::Pop) => state = pushed.pop()?,
            ItemType::Local(LocalItem::UsageId(_)) => has_short_usage = true,
            ItemType::Local(LocalItem::UsageMinimum(first)) => state.usage_range[0] = first.into(),
            ItemType::Local(LocalItem::UsageMaximum(last)) => state.usage_range[1] = last.into(),
            ItemType::Main(main) => {
                match main {
                    MainItem::Collection(_) if depth == MAX_COLLECTION_DEPTH => return None,
                    MainItem::Collection(_) => depth += 1,
                    MainItem::EndCollection => depth = depth.checked_sub(1)?,
                    _ => {}
                }
                let [first, last] = std::mem::take(&mut state.usage_range);
                let has_fields = !matches!(main, MainItem::Collection(_) | MainItem::EndCollection);
                stored += u64::from(last.saturating_sub(first)) + if has_fields { state.report_count } else { 0 };
                // Every field gets a copy of its collections' usages, so those may have no range.
                let is_ranged_collection = !has_fields && last > first;
                if stored > MAX_FIELDS_AND_USAGES || is_ranged_collection || has_short_usage && !state.has_usage_page {
                    return None;
                }
            }
            _ => {}
        }
    }
    ReportDescriptor::try_from(bytes).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const PAGE: &[u8] = &[0x05, 0x20];
    const ONE_BYTE_INPUT: &[u8] = &[0x09, 0x01, 0x75, 0x08, 0x95, 0x01, 0x81, 0x02];

    #[test]
    fn a_usage_needs_a_page() {
        assert_eq!(parse(&[PAGE, ONE_BYTE_INPUT].concat()).unwrap().input_reports().len(), 1);
        assert!(parse(ONE_BYTE_INPUT).is_none());
        let (push, pop) = (&[0xA4], &[0xB4]);
        assert!(parse(&[push, PAGE, pop, ONE_BYTE_INPUT].concat()).is_none());
    }

    #[test]
    fn collections_nest_only_so_deep() {
        let nested = |depth| parse(&[PAGE, &[0xA1, 0x01].repeat(depth), ONE_BYTE_INPUT, &vec![0xC0; depth]].concat());
        assert!(nested(8).is_some() && nested(9).is_none() && nested(1300).is_none());
    }

    #[test]
    fn billions_of_fields_or_usages_are_refused() {
        let fields = [0x09, 0x01, 0x75, 0x08, 0x97, 0xFF, 0xFF, 0xFF, 0xFF, 0x81, 0x02];
        let usages = [0x19, 0x00, 0x2B, 0xFF, 0xFF, 0xFF, 0xFF];
        assert!(parse(&[PAGE, &fields].concat()).is_none());
        assert!(parse(&[PAGE, &usages, ONE_BYTE_INPUT].concat()).is_none());
    }
}

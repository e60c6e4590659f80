//! Values as lists of numbers, which a token can carry.

/// Reads from the front. A list comes as its length and then its items.
pub struct Reader<'a>(pub &'a [u64]);

impl<'a> Reader<'a> {
    pub fn number<T: TryFrom<u64>>(&mut self) -> Option<T> {
        (*self.0.split_off_first()?).try_into().ok()
    }

    pub fn list(&mut self) -> Option<&'a [u64]> {
        let length = self.number()?;
        self.0.split_off(..length)
    }
}

pub fn push_list(numbers: &mut Vec<u64>, items: impl IntoIterator<Item = u64>) {
    let at = numbers.len();
    numbers.push(0);
    numbers.extend(items);
    numbers[at] = (numbers.len() - at - 1) as u64;
}

/// Reads `numbers` in groups of `N`. Returns `None` unless the groups are whole, and `read` accepts each.
pub fn groups<const N: usize, T>(
    numbers: &[u64],
    read: impl Fn([u64; N]) -> Option<T>,
) -> Option<Vec<T>> {
    let (groups, []) = numbers.as_chunks() else { return None };
    groups.iter().map(|&group| read(group)).collect()
}

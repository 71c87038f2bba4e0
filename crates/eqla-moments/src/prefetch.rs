//! Asks for memory ahead of its use. Thousands of cells outgrow the cache, and a kernel would wait for each in turn.

/// Starts to bring `values` into the cache.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T]) {
    const LINE_BYTES: usize = 64;
    let Some(sse) = pulp::core_arch::x86::Sse::try_new() else { return };
    let start = values.as_ptr().cast::<i8>();
    let before = start.addr() % LINE_BYTES;
    for offset in (0..before + size_of_val(values)).step_by(LINE_BYTES) {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(
            start.wrapping_sub(before).wrapping_add(offset),
        );
    }
}

/// Safe Rust has no such hint for other processors.
#[cfg(not(target_arch = "x86_64"))]
pub(crate) fn prefetch<T>(_: &[T]) {}

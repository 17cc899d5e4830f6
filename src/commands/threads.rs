//! The threads that commands run on.

use super::limits::count_within;
use crate::{Code, Result};

/// Reading a model recurses as deep as its definitions nest.
const STACK_BYTES: usize = 32 << 20;
const MOST_THREADS: usize = 1024;

/// Does `work` on this many threads, by default one for each core, with stacks that suit any model.
///
/// No result depends on the number. Without this, commands use rayon's global pool.
pub fn with_threads<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let count = threads.map(|count| count_within("threads", count, 1..=MOST_THREADS));
    let builder = rayon::ThreadPoolBuilder::new().num_threads(count.transpose()?.unwrap_or(0));
    let pool = builder.stack_size(STACK_BYTES).build();
    pool.map_err(|cause| Code::OverLimit.failed(format!("cannot start threads: {cause}")))?
        .install(work)
}

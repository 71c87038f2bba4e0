//! A table's log, and what the kernel's failures mean.

use std::sync::{Arc, LazyLock};

use delta_kernel::{KernelError, Snapshot, SnapshotRef};
use delta_kernel_default_engine::executor::tokio::TokioMultiThreadExecutor;
use delta_kernel_default_engine::{DefaultEngine, DefaultEngineBuilder};
use eqla_base::{Error, Location, Result, store_cause, store_failure, unusable};
use futures::TryStreamExt;
use futures::channel::oneshot;
use object_store::ObjectStore;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use url::Url;

use crate::store::WithinFolders;

/// The folder within a table that holds its log.
pub const LOG_FOLDER: &str = "_delta_log";

/// Apart from the caller's runtime, which may end while the kernel still waits for a store.
static EXECUTOR: LazyLock<Result<Arc<TokioMultiThreadExecutor>>> = LazyLock::new(|| {
    TokioMultiThreadExecutor::new_owned_runtime(Some(2), None).map(Arc::new).map_err(unstartable)
});

fn unstartable(cause: impl std::fmt::Display) -> Error {
    Error::system(format!("cannot start threads: {cause}"))
}

/// The log of a table, which need not exist yet.
#[derive(Clone)]
pub struct Log {
    /// The table's folder.
    pub location: Location,
    /// The folder as the kernel knows it.
    pub(crate) url: Url,
    pub(crate) engine: Arc<DefaultEngine<TokioMultiThreadExecutor>>,
}

impl Log {
    /// Nothing is read yet.
    pub fn at(location: &Location) -> Result<Self> {
        // The kernel does not escape the paths that it lists, so a % in the folder's name is kept from it.
        let (store, url): (Arc<dyn ObjectStore>, _) = match location.path.as_ref().contains('%') {
            false => (location.store.clone(), folder_url(location)),
            true => (
                Arc::new(PrefixStore::new(location.store.clone(), location.path.clone())),
                location.root.clone(),
            ),
        };
        let engine = DefaultEngineBuilder::new(Arc::new(WithinFolders(store)))
            .with_task_executor(EXECUTOR.clone()?)
            .build();
        Ok(Self { location: location.clone(), url, engine: Arc::new(engine) })
    }

    /// The table's folder, as it is shown to the user.
    pub fn name(&self) -> String {
        self.location.display(&self.location.path)
    }

    /// The kernel blocks its thread.
    pub(crate) async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (log, (sender, result)) = (self.clone(), oneshot::channel());
        let thread = std::thread::Builder::new().stack_size(16 << 20);
        thread.spawn(move || drop(sender.send(work(&log)))).map_err(unstartable)?;
        result.await.map_err(|_| self.damaged("the log cannot be decoded"))?
    }

    /// Whether any commit or checkpoint is there. A crash can leave the log's folder without one.
    pub async fn exists(&self) -> Result<bool> {
        let mut files =
            self.location.store.list(Some(&self.location.path.clone().join(LOG_FOLDER)));
        while let Some(file) =
            files.try_next().await.map_err(|cause| store_failure(&self.name(), cause))?
        {
            if matches!(file.location.extension(), Some("json" | "parquet")) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(crate) fn snapshot(&self, version: Option<u64>) -> Result<SnapshotRef, KernelError> {
        let builder = Snapshot::builder_for(self.url.as_str());
        version.into_iter().fold(builder, |builder, at| builder.at_version(at)).build(&*self.engine)
    }

    /// Where a file that the log names is, in the table's store.
    pub(crate) fn resolve(&self, logged: &str) -> Result<Path> {
        let url = folder_url(&self.location).join(logged).map_err(|cause| self.damaged(cause))?;
        let is_s3 = |url: &Url| url.scheme().starts_with("s3");
        let root = &self.location.root;
        if url.host() != root.host()
            || !(url.scheme() == root.scheme() || is_s3(&url) && is_s3(root))
        {
            return Err(Error::data(format!(
                "the Delta table {} has files in another store",
                self.name()
            ))
            .help("read the table that it is a shallow clone of, or make a deep clone"));
        }
        Path::from_url_path(url.path()).map_err(|cause| unusable(logged, &cause))
    }

    pub(crate) fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        Error::data(format!("cannot read the Delta table {}", self.name()))
            .detail(format!("cause: {cause}"))
            .help("if it was copied, copy it again with its whole log; otherwise restore it")
    }

    pub(crate) fn failure(&self, cause: KernelError) -> Error {
        let is_remote = self.location.local.is_none();
        match plain(cause) {
            KernelError::ObjectStore(cause) if is_remote => store_failure(&self.name(), cause),
            cause if is_remote && store_cause(&cause).is_some() => {
                store_failure(&self.name(), cause)
            }
            KernelError::Unsupported(what) => Error::data(format!(
                "the Delta table {} needs a feature that eqla lacks",
                self.name()
            ))
            .detail(what)
            .help("drop that feature from the table, or copy its rows to one without it"),
            cause => self.damaged(cause),
        }
    }
}

/// Without the backtrace that `RUST_BACKTRACE` adds.
pub(crate) fn plain(cause: KernelError) -> KernelError {
    match cause {
        KernelError::Backtraced { source, .. } => plain(*source),
        cause => cause,
    }
}

fn folder_url(location: &Location) -> Url {
    let mut url = location.root.clone();
    let parts = location.path.as_ref().split('/').filter(|part| !part.is_empty());
    url.path_segments_mut()
        .expect("a store's root has a path")
        .pop_if_empty()
        .extend(parts)
        .push("");
    url
}

//! Moves `LATEST` in an object store, where no lock keeps two runs from doing so at once.
//!
//! The write is conditional where the store allows. Some stores ignore the condition, so a run also
//! leaves its id in a list first, and looks there afterwards for a later run that it may have displaced.

use eqla_base::Result;
use object_store::Error::{AlreadyExists, NotFound, Precondition};
use object_store::{ObjectStoreExt, PutMode, UpdateVersion};

use crate::output::{LATEST, Output};

const CLAIMS: &str = ".eqla-published";
const MOST_ROUNDS: usize = 20;

impl Output {
    /// Makes run `id` the latest, unless one that `is_later` is. Returns the one that is.
    pub(crate) async fn point_in_store(
        &self,
        id: &str,
        is_later: impl Fn(&str) -> bool,
    ) -> Result<String> {
        let claims = self.child(CLAIMS);
        claims.put(id, id.to_string().into()).await?;
        let mut wanted = id.to_string();
        for _ in 0..MOST_ROUNDS {
            let Some(named) = self.advance(&wanted, &is_later).await? else { continue };
            let Ok(mut found) = claims.files().await else { return Ok(named) };
            let ids = found.iter().filter_map(|path| path.filename());
            match ids.filter(|&other| *other > *named && is_later(other)).max() {
                Some(later) => wanted = later.to_string(),
                None => {
                    found.retain(|path| path.filename() < Some(&named));
                    let _ = claims.delete(found).await;
                    return Ok(named);
                }
            }
        }
        Err(self.failure("other runs keep changing LATEST"))
    }

    /// The run that `LATEST` then names, or `None` if another writer came between.
    async fn advance(
        &self,
        wanted: &str,
        is_later: impl Fn(&str) -> bool,
    ) -> Result<Option<String>> {
        let (path, text) = (self.file(LATEST)?, format!("{wanted}\n"));
        let mode = match self.store.get(&path).await {
            Ok(found) => {
                let version = UpdateVersion {
                    e_tag: found.meta.e_tag.clone(),
                    version: found.meta.version.clone(),
                };
                let bytes = found.bytes().await.map_err(|cause| self.failure(cause))?;
                let named = String::from_utf8_lossy(&bytes).trim().to_string();
                if *named == *wanted || (*named > *wanted && is_later(&named)) {
                    return Ok(Some(named));
                }
                PutMode::Update(version)
            }
            Err(NotFound { .. }) => PutMode::Create,
            Err(cause) => return Err(self.failure(cause)),
        };
        match self.store.put_opts(&path, text.clone().into(), mode.into()).await {
            Ok(_) => {}
            Err(AlreadyExists { .. } | Precondition { .. }) => return Ok(None),
            Err(_) => self.put(LATEST, text.into()).await?,
        }
        Ok(Some(wanted.to_string()))
    }
}

//! The object stores that a plan names, as DataFusion asks for them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use datafusion::execution::object_store::ObjectStoreRegistry;
use eqla_base::connect;
use object_store::ObjectStore;
use url::Url;

use crate::failure::carried;

/// Connects to a bucket when a plan first names it.
#[derive(Debug, Default)]
pub(crate) struct OnDemand(Mutex<HashMap<Url, Arc<dyn ObjectStore>>>);

impl ObjectStoreRegistry for OnDemand {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.0.lock().ok()?.insert(url.clone(), store)
    }

    fn get_store(&self, url: &Url) -> datafusion::error::Result<Arc<dyn ObjectStore>> {
        if let Some(known) = self.0.lock().ok().and_then(|stores| stores.get(url).cloned()) {
            return Ok(known);
        }
        let store = connect(url).map_err(carried)?;
        self.register_store(url, store.clone());
        Ok(store)
    }
}

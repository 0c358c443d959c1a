//! Seeded generators of documents and queries.

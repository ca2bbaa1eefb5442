//! Pictures of nets and schedules.

package sdk

// Memory keeps what a driver must not lose when its process ends.
type Memory struct{}

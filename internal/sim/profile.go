package sim

import "time"

// A Profile gives the load, and the PV that the sun offers, some time after its
// start. The plant calls it under its lock, so it must not call the plant.
type Profile func(elapsed time.Duration) (load, pv float64)

// Steps returns a profile that holds each value for one step, and starts again
// at its end. Either list may be empty.
func Steps(step time.Duration, load, pv []float64) Profile {
	at := func(values []float64, elapsed time.Duration) float64 {
		if len(values) == 0 {
			return 0
		}
		return values[int64(elapsed/step)%int64(len(values))]
	}
	return func(elapsed time.Duration) (float64, float64) { return at(load, elapsed), at(pv, elapsed) }
}

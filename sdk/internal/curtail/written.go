package curtail

import (
	"math"
	"math/big"
)

// InstallerLimit is the alarm for a limit that was found in an inverter, and is not raised.
const InstallerLimit = "installer_limit"

// lastBand bounds the size of a note, and how often it can change.
const lastBand = 1023

// Notes is a driver's memory.
type Notes interface {
	Get(key string) (value string, ok bool)
	Set(key, value string)
}

// Written remembers each limit that an inverter was ever given, since it may come back from a
// restart with any of them. It notes only the band that a limit lies in, to spare the disk.
// The caller chooses a scale on which each whole number is a band.
type Written struct {
	Notes Notes
	Key   string
}

// Add notes the bands on both sides of a limit, since the inverter may round it either way.
func (w Written) Add(limit float64) {
	if !math.IsNaN(limit) {
		bands := w.bands()
		bands.SetBit(bands, band(math.Floor(limit)), 1).SetBit(bands, band(math.Ceil(limit)), 1)
		w.Notes.Set(w.Key, bands.Text(16))
	}
}

// Has reports whether a limit may be one that was added.
func (w Written) Has(limit float64) bool {
	return !math.IsNaN(limit) && w.bands().Bit(band(math.Round(limit))) == 1
}

func (w Written) bands() *big.Int {
	note, _ := w.Notes.Get(w.Key)
	if bands, ok := new(big.Int).SetString(note, 16); ok && bands.Sign() > 0 {
		return bands
	}
	return new(big.Int)
}

func band(whole float64) int { return int(min(max(whole, 0), lastBand)) }

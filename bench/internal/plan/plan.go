// Package plan is what the benchmark tells its baselines, as JSON: where the
// devices are, and which requests the plugins make of them in a poll.
package plan

// A Plan lists the storages, and one poll of each kind of device.
type Plan struct {
	Pairs []Pair `json:"pairs"`
	BMS   []Read `json:"bms"`
	PCS   []Read `json:"pcs"`
}

// A Pair is the addresses of a BMS and its inverter, as host:port.
type Pair struct {
	BMS string `json:"bms"`
	PCS string `json:"pcs"`
}

// A Read is one request, with function 3 or 4.
type Read struct {
	Function byte   `json:"function"`
	Address  uint16 `json:"address"`
	Count    uint16 `json:"count"`
}

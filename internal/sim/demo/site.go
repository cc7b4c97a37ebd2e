package demo

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"example.com/ems/internal/sim"
	"example.com/ems/internal/sim/rig"
)

//go:embed refill.yaml
var refillPolicy []byte

const policies = `policies:
  - use: force-charge
    with: {power: 10kW}
  - use: uz-heating
    with: {delay: 2s}
  - file: refill.yaml
  - use: self-consumption
`

const curtail = "curtail:\n  - {inverter: roof, max_power: 50kW, fallback: 10kW}\n\n"

const prices = `tariff:
  currency: EUR
  import:
    price: 0.28
    windows:
      - {from: "23:00", to: "05:00", price: 0.16}
      - {from: "07:00", to: "09:00", price: 0.38}
      - {from: "17:00", to: "20:00", price: 0.44}
  export: 0.07
`

const devices = `  alpha  Alpha ESS, 10 kW and 20 kWh, with the grid meter, on Modbus TCP
  pcs    JDA PCS, 50 kW, on Modbus RTU
  bms    its Pylontech rack, 99 kWh, on Modbus TCP
  uz     UZ Energy battery, 10 kWh, on CAN
  roof   SunSpec PV inverter, 50 kW, on Modbus TCP. The site may export 10 kW
`

// workshop is the simulator's, with the PV that is not the Alpha's on an inverter that can be curtailed.
func workshop(speed float64) *rig.Rig {
	r := rig.Workshop(sim.Config{Speed: speed})
	r.AddSunSpecPV("roof", sim.InverterSpec{Rated: 50_000, PVShare: 0.8, PVLag: time.Second})
	r.Grid["export_limit"] = "10kW"
	return r
}

// followTariff changes the last policy, as an operator would. During the tour the plan would make each scene depend on the hour.
func followTariff(path string) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, bytes.Replace(content, []byte("use: self-consumption"), []byte("use: lowest-cost"), 1), 0o600)
}

// writeSite puts the files of a rig that listens into dir, and returns the site file's path.
func writeSite(dir string, r *rig.Rig, listen string) (string, error) {
	if listen == "" {
		listen = freeOf("127.0.0.1:8080", "127.0.0.1:0")
	}
	r.Site["name"] = "demo workshop"
	r.Device("alpha").Storage["capacity"], r.Device("pcs").Storage["capacity"] = "20kWh", "99kWh"
	path := filepath.Join(dir, "site.yaml")
	content := fmt.Sprintf("%s%s%s\nhttp: {listen: %q}\ndata_dir: data\n%s", r.SiteFile(), curtail, policies, listen, prices)
	return path, errors.Join(
		os.WriteFile(path, []byte(content), 0o600),
		os.WriteFile(filepath.Join(dir, "refill.yaml"), refillPolicy, 0o600))
}

func freeOf(wanted, otherwise string) string {
	listener, err := net.Listen("tcp", wanted)
	if err != nil {
		return otherwise
	}
	_ = listener.Close()
	return wanted
}

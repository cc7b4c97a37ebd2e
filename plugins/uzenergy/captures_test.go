//go:build interop

package uzenergy

import (
	"path/filepath"
	"testing"

	"example.com/ems/internal/testbed"
	"example.com/ems/sdk"
	"example.com/ems/sdk/drivertest"
)

const pluginBinary = "ems-plugin-uzenergy"

func TestInteropCaptures(t *testing.T) {
	const healthy = "; charge_allowed=true; discharge_allowed=true; force_charge=false; fault=false; alarms=[]"
	binary := filepath.Join(testbed.Binaries(t, pluginBinary), pluginBinary)
	for _, c := range []struct{ file, brand, want string }{
		{"ecoworthy.log", "PYLON", `max_charge_voltage=58.4; max_charge_current=200; max_discharge_current=200; min_discharge_voltage=44.8; soc=30;
			battery_voltage=52.41; battery_current=0; cell_temp_mean=11.3; cell_temp_min=9.85; cell_voltage_max=3.279; capacity=10240; module_count=2`},
		{"us5000-old.txt", "PYLON", "soc=88; soh=94; battery_current=27; battery_power=1346.22; max_charge_current=480; module_count=6"},
		{"us5000-new.txt", "PYLON", "soc=84; soh=96; battery_current=27.9; battery_voltage=49.87; max_charge_voltage=52.8"},
		{"seplos.txt", "SHEnergy", `max_charge_voltage=57.9; max_charge_current=100; max_discharge_current=195; soc=59; battery_current=31.9;
			cell_temp_max=22.85; installed_capacity=304`},
	} {
		link := "candump://" + testbed.FieldData(t, "field/can/"+c.file) + "?loop=true"
		t.Run(c.file, func(t *testing.T) {
			t.Parallel()
			setup := drivertest.Setup{Binary: binary, Config: sdk.Config{Link: link}}
			b := drivertest.Start(t, setup)
			if wantError(t, b.Poll(), c.brand, "`dialect: pylontech`", "0x351 0x355 0x356"); b.Values()["soc"].Known() {
				t.Errorf("dialect uz gave a SOC of %s", b.Values()["soc"])
			}

			setup.Config.Options = map[string]string{"dialect": "pylontech"}
			b = drivertest.Start(t, setup)
			b.Await(drivertest.Points{"brand": c.brand, "charge_allowed": true})
			wantValues(t, b.Values(), c.want+healthy)
		})
	}
}

package api

import (
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"example.com/ems/engine"
	"example.com/ems/engine/site"
	"example.com/ems/internal/history"
	"example.com/ems/internal/operator"
	"example.com/ems/sdk"
)

// metricUnits gives the ending of a metric's name, and the factor to Prometheus's base unit.
var metricUnits = map[string]struct {
	ending string
	factor float64
}{
	"": {"", 1}, "W": {"_watts", 1}, "Wh": {"_joules", 3600}, "V": {"_volts", 1}, "A": {"_amperes", 1},
	"Hz": {"_hertz", 1}, "°C": {"_celsius", 1}, "%": {"_ratio", 0.01}, "s": {"_seconds", 1}, "var": {"_vars", 1},
}

func (s *Server) metrics() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{s.Operator, &s.counters}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4, ErrorHandling: promhttp.ContinueOnError})
}

// A collector reads the site at each scrape. An unknown value has no sample.
type collector struct {
	service  *operator.Service
	counters *counters
}

// counters steady the energy counters. Prometheus takes a reading of N, 0, N for a reset and N more.
type counters struct {
	mu     sync.Mutex
	began  time.Time
	byName map[[2]string]*history.Counter
}

func (c *counters) steady(device string, values sdk.Sample) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byName == nil {
		c.began, c.byName = time.Now(), map[[2]string]*history.Counter{}
	}
	for name, value := range values {
		x, known := value.Number()
		if key := [2]string{device, name}; known && sdk.TraitsOf(name).Counter {
			if c.byName[key] == nil {
				c.byName[key] = new(history.Counter)
			}
			values[name] = sdk.NumberValue(c.byName[key].Steady(x, time.Since(c.began)))
		}
	}
}

// Describe leaves the collector unchecked, since its metrics depend on the devices.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(metrics chan<- prometheus.Metric) {
	out := scrape(metrics)
	state, status := c.service.State(), c.service.Status()
	c.counters.steady("site", state.Site)
	out.points("site_", nil, state.Site)
	for device, values := range state.Devices {
		c.counters.steady(device, values)
		out.points("device_", c.service.Site().Device(device), values, "device", device)
	}

	out.add("info", "The daemon's build and its policies", 1, "site", status.Name, "version", status.Version, "policy_checksum", status.Checksum)
	out.add("cycles_total", "Cycles of the control loop", float64(status.Cycles))
	out.add("missed_cycles_total", "Cycles that passed with no decision", float64(status.Missed))
	out.add("decision_duration_seconds", "Time that the last decision took", status.Duration.Seconds())
	out.value("shadow", "1 in shadow mode", sdk.BoolValue(status.Shadow), 1)
	out.value("stop_all", "1 while every storage is stopped", sdk.BoolValue(status.StopAll), 1)
	out.value("site_curtailing", "1 while PV is being curtailed", state.Site["curtailing"], 1)
	out.add("overrides", "Operator overrides in force", float64(len(status.Overrides)))
	out.add("suspended_rules", "Sets and actions that wait for an unknown value", float64(len(status.Suspended)))
	bySeverity := map[engine.Severity]float64{engine.Info: 0, engine.Warning: 0, engine.Critical: 0}
	for _, alarm := range status.Alarms {
		out.add("alarm", "1 for each active alarm", 1, "source", alarm.Source, "name", alarm.Name)
		bySeverity[alarm.Severity]++
	}
	for severity, count := range bySeverity {
		out.add("alarms", "Active alarms", count, "severity", string(severity))
	}
	for _, command := range status.Commands {
		if command.Point == "production_limit" && !command.Unlimited {
			out.value("pv_limit_watts", "The limit that PV is held to; no sample while it has none", command.Sent, 1, "device", command.Device)
		}
		if !command.IsStorage() {
			continue
		}
		storage := []string{"storage", command.Device}
		out.value("storage_sent_watts", "Power setpoint, positive on discharge", command.Sent, 1, storage...)
		out.value("storage_measured_watts", "Battery power, positive on discharge", command.Measured, 1, storage...)
		out.add("storage_allowed_min_watts", "Lower end of the guard's range", command.Allowed.Min, storage...)
		out.add("storage_allowed_max_watts", "Upper end of the guard's range", command.Allowed.Max, storage...)
		out.add("storage_rule", "1 for the rule in charge", 1, "storage", command.Device, "policy", command.Rule.Policy, "rule", command.Rule.Name)
	}
	for _, device := range status.Devices {
		out.add("device_write_budget", "Writes allowed each day to a register in flash", float64(device.WriteBudget), "device", device.Device)
		for register, count := range device.Writes {
			out.add("device_writes", "Writes in the last day", float64(count), "device", device.Device, "register", register)
		}
	}
}

type scrape chan<- prometheus.Metric

// points adds the standard points among the values of a device, or of the site if that is nil.
func (s scrape) points(prefix string, device *site.Device, values sdk.Sample, labels ...string) {
	for name, value := range values {
		if point, ok := sdk.Standard(name); ok && (device == nil || device.OffersStandard(name)) {
			unit := metricUnits[point.Unit]
			if sdk.TraitsOf(name).Counter {
				unit.ending += "_total"
			}
			s.value(prefix+name+unit.ending, point.Description, value, unit.factor, labels...)
		}
	}
}

func (s scrape) value(name, help string, v sdk.Value, factor float64, labels ...string) {
	x, known := v.Number()
	if on, isBool := v.Bool(); isBool {
		if known = true; on {
			x = 1
		}
	}
	if known {
		s.add(name, help, x*factor, labels...)
	}
}

// add takes labels as names and values in turn.
func (s scrape) add(name, help string, x float64, labels ...string) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	pairs := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		pairs[labels[i]] = strings.ToValidUTF8(labels[i+1], "?")
	}
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("ems_"+name, help, nil, pairs), kind, x)
}

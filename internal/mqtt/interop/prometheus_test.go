//go:build interop

package interop

import (
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

func TestInteropPromtoolPassesTheAlertRules(t *testing.T) {
	t.Parallel()
	run(t, "promtool", "check", "rules", examples+"alerts.yaml")
	run(t, "promtool", "test", "rules", examples+"alerts.test.yaml")

	// A rule on a metric that the daemon does not have would never fire.
	address := "127.0.0.1:" + freePorts(t, 1)[0]
	p := newPlant(t, "north", "http: {listen: '"+address+"'}\nmqtt: {url: 'tcp://127.0.0.1:"+freePorts(t, 1)[0]+"'}\n")
	p.run().awaitOutput(t, "alarm: site: mqtt")
	for _, metric := range regexp.MustCompile(`ems_\w+`).FindAllString(read(t, examples+"alerts.yaml"), -1) {
		await(t, metric, func() bool { return strings.Contains(get(t, "http://"+address+"/metrics"), "# TYPE "+metric+" ") })
	}
}

func get(t *testing.T, url string) string {
	response, err := http.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body) // a part lacks a metric, and is asked for again
	return string(body)
}

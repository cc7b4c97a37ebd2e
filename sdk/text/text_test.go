package text

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryEncodingGivesTheCleanText(t *testing.T) {
	const clean = "name: Küche\nlimit: 45°C # 3 €\n"
	for _, saved := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM),
		utf32.UTF32(utf32.BigEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
			data, _ := saved.NewEncoder().Bytes([]byte(strings.ReplaceAll(clean, "\n", end)))
			if got, err := Decode(data); got != clean || err != nil {
				t.Errorf("%v with %q gives %q (%v)", saved, end, got, err)
			}
		}
	}
}

func TestReadFileRefusesWhatIsTooLargeOrNoText(t *testing.T) {
	path := filepath.Join(t.TempDir(), "map.csv")
	for content, want := range map[string]string{
		strings.Repeat("a", 1024): "<nil>", strings.Repeat("a", 1025): "limit of 1 KiB", "PK\x03\x04\x14\x00\x06\x00": "not a text file",
	} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := ReadFile(path, 1024); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.10q gives %v, want %s", content, err, want)
		}
	}
}

func TestParseQuantity(t *testing.T) {
	for s, want := range map[string]string{
		"2.5kW": "2500 <nil>", "-5 kW": "-5000 <nil>", "1\u00a0MW": "1e+06 <nil>", "300": "300 <nil>", "1e3W": "1000 <nil>",
		"2,5kW": "has a comma", "5kWh": "is in Wh, but W is needed", "5kw": `did you mean "kW"`, "5mW": "unknown unit",
		"NaN": "not a number", "": "not a number", "1e999": "too large", "1e308MW": "too large",
	} {
		if got := fmt.Sprint(ParseQuantity(s, "W")); !strings.Contains(got, want) {
			t.Errorf("%q gives %s, want %s", s, got, want)
		}
	}
}

func TestParseDuration(t *testing.T) {
	for s, want := range map[string]string{
		"300ms": "300ms <nil>", "2min": "2m0s <nil>", "1h30m": "1h30m0s <nil>", "7d": "168h0m0s <nil>", "1.5": "1.5s <nil>",
		"-1s": "negative", "5kW": "not a length of time", "1e9d": "too long",
	} {
		if got := fmt.Sprint(ParseDuration(s)); !strings.Contains(got, want) {
			t.Errorf("%q gives %s, want %s", s, got, want)
		}
	}
}

func ExampleFormatQuantity() {
	fmt.Println(FormatQuantity(-2504, "W"), FormatQuantity(999.6, "W"), FormatQuantity(-0.2, "W"), FormatQuantity(53.2004, "V"))
	// Output: -2.5 kW 1 kW 0 W 53.2 V
}

func ExampleSuggest() {
	for _, name := range []string{"sco", "SOH", "voltage", "weather"} {
		fmt.Printf("no point %q%s\n", name, Suggest(name, []string{"soc", "soh", "battery_voltage"}))
	}
	// Output:
	// no point "sco"; did you mean "soc"?
	// no point "SOH"; did you mean "soh"?
	// no point "voltage"; did you mean "battery_voltage"?
	// no point "weather"
}

package regmap_test

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"example.com/ems/sdk"
	"example.com/ems/sdk/modbus"
	"example.com/ems/sdk/regmap"
)

const tidy = `name,table,address,type,scale,unit,class,min,max,description
target,holding,0x1104,i16,0.5,°C,setting,-10.5,1500,"Target, on the 5"" screen"
`

func saved(t testing.TB, as encoding.Encoding, s string) string {
	s, err := as.NewEncoder().String(s)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func savedForms(t testing.TB) map[string]string {
	german := "Wärmepumpe;;;\r\n;;;\r\n Name ;TABLE;Address;Type;Scale;Unit;Class;Min;Max;Description;;\r\n" +
		"target;Holding;4356;I16;0,5;°C;Setting;-10,5;1.500,00;Target, on the 5\" screen;;\r\n;;;\r\n"
	return map[string]string{
		"a byte-order mark":  "\uFEFF" + tidy,
		"Windows-1252":       saved(t, charmap.Windows1252, german),
		"UTF-16 with tabs":   saved(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.ReplaceAll(german, ";", "\t")),
		"a sep line":         "sep=;\n" + german,
		"old Mac line ends":  strings.ReplaceAll(tidy, "\n", "\r"),
		"comments":           "# name,table,address\n" + strings.Replace(tidy, "\n", "\n# a \"quote\n\"# old\",holding\n\n", 1),
		"typography":         strings.NewReplacer("-10.5", "\u221210.5", "1500", "1\u00A0500", "0.5,", "5E-01,", "°C", "degC").Replace(tidy),
		"a wrapped cell":     strings.Replace(tidy, "on the", "on\nthe", 1),
		"columns of remarks": strings.NewReplacer("description\n", "description,Notes,# page\n", "screen\"\n", "screen\",checked,12\n").Replace(tidy),
		"a second header":    tidy + "name,table,address,type\n",
	}
}

func TestAMapAsSpreadsheetsSaveIt(t *testing.T) {
	want := []sdk.Point{{
		Name: "target", Type: sdk.Number, Unit: "°C", Class: sdk.Setting, Poll: sdk.Demand, Description: `Target, on the 5" screen`,
		Range: &sdk.Range{Min: -10.5, Max: 1500}, Step: 0.5, Register: &sdk.Register{Table: "holding", Address: 0x1104, Words: 1},
	}}
	for form, csv := range savedForms(t) {
		t.Run(form, func(t *testing.T) {
			if diff := cmp.Diff(want, load(t, csv, regmap.Options{}).Points()); diff != "" {
				t.Error(diff)
			}
		})
	}
}

// table builds a map from rows such as "a holding 0 u16 scale:2".
func table(rows ...string) string {
	columns := strings.Fields("name table address type words bits scale unit class min max poll values none list repeat stride count only flags")
	lines := []string{strings.Join(columns, ";")}
	for _, row := range rows {
		cells := make([]string, len(columns))
		for i, field := range strings.Fields(row) {
			if column, value, named := strings.Cut(field, ":"); named {
				i, field = slices.Index(columns, column), strings.ReplaceAll(value, "~", " ")
			}
			cells[i] = field
		}
		lines = append(lines, strings.Join(cells, ";"))
	}
	return strings.Join(lines, "\n")
}

var mistakes = map[string]string{
	"map.csv: no header row found": "a,b\n1,2",
	`:1: unknown column "addr" (start one of your own with #); did you mean "address"`: "name,table,addr,type\na,input,0,u16",
	`:1: the column "type" is given twice`:                                             "name,table,address,type,type\n",
	":1: there are no rows":                                                            table(),
	":2: a quoted cell is not closed":                                                  "name,table,address,type,description\na,input,0,u16,\"open\nb,input,1,u16,x\n",
	`:2: "1" is under no column`:                                                       "name,table,address,type,scale\na,input,0,u16,0,1\n",

	`:2: name: "Power" is not a name`:               table("Power input 0 u16"),
	":2: type: missing":                             table("a input 0"),
	`:2: address: "400001" is not a whole number`:   table("a input 400001 u16"),
	`:2: address: "1104h" is not a number`:          table("a input 1104h u16"),
	":2: address: a would end at 65536":             table("a input 65535 u32"),
	":2: type: a coil is one bit":                   table("a coil 0 u16"),
	":2: words: missing":                            table("a input 0 text"),
	":2: words: the type u16 has 1":                 table("a input 0 u16 words:2"),
	":2: bits: the type u16 has bits 0..15":         table("a input 0 u16 bits:16"),
	`:2: bits: "15-Aug" is neither`:                 table("a input 0 u16 bits:15-Aug"),
	`:2: scale: "1.000" can be read in two ways`:    table("a input 0 u16 scale:1.000"),
	`:2: scale: "1,000" can be read in two ways`:    table("a input 0 u16 scale:1,000"),
	":2: scale: 0 would hide":                       table("a input 0 u16 scale:0,00"),
	`:2: scale: "NaN" is not a number`:              table("a input 0 u16 scale:NaN"),
	":2: unit: write W for kW":                      table("a input 0 u16 unit:kW"),
	`:2: unit: "hz" is unknown; did you mean "Hz"`:  table("a input 0 u16 unit:hz"),
	":2: min: a writable number needs":              table("a holding 0 u16 class:control max:5"),
	":2: min: 6 is above":                           table("a holding 0 u16 min:6 max:5"),
	":2: max: at this type and scale":               table("a holding 0 u16 class:control min:-1 max:5"),
	":2: class: the input table cannot be written":  table("a input 0 bool class:control"),
	":2: class: missing":                            table("a holding 0 action values:1"),
	":2: values: missing":                           table("a holding 0 action class:control"),
	`:2: values: "0=off," is not a number and`:      table("a input 0 u16 values:0=off,~1=on"),
	":2: values: 0x1 is given twice":                table("a input 0 u16 values:1=a~0x1=b"),
	`:2: none: "65536" is not a whole number that`:  table("a input 0 u16 none:65536"),
	":2: scale: does not apply to a point of type":  table("a input 0 bool scale:2"),
	":2: unit: the standard point soc is in %":      table("soc input 0 u16 unit:V"),
	":2: type: the standard point fault is of type": table("fault input 0 u16"),
	":2: class: the standard point soc cannot be":   table("soc holding 0 u16 class:setting min:0 max:9"),

	":3: name: a is also in row 2":                           table("a input 0 u16", "a input 1 u16 only:big"),
	":3: address: b overlaps row 2 at input 1":               table("a input 0 u32", "b input 1 u16"),
	":3: address: c overlaps row 2":                          table("a input 0 u16 bits:0..3", "c input 0 bool bits:3"),
	":3: address: d overlaps row 2":                          table("a[] input 0 u16 repeat:9 stride:10", "d input 80 u16"),
	":2: stride: the members of a[] overlap":                 table("a[] input 0 u32 repeat:2 stride:1"),
	":3: poll: the alarms of alarms must have the same poll": table("a input 0 alarm", "b input 1 alarm poll:slow"),
	":2: repeat: missing":                                    table("a[] input 0 u16"),
	":2: name: there is no block a[]":                        table("a[].b input 0 u16"),
	`:3: count: there is no point cels; did you`:             table("cells input 0 u16", "a[] input 1 u16 repeat:2 count:cels"),
	":2: count: a[] must lie outside":                        table("a[] input 1 u16 repeat:2 count:a[]"),
	":3: poll: a row that is sized by n cannot":              table("n input 0 u16", "a[] input 1 u16 repeat:2 count:n poll:fast"),
	":3: repeat: with all repeats, the map has more":         table("a[] input 0 block repeat:9000 stride:1", "a[].b[] input 0 u16 repeat:9000 flags:alias"),
}

func TestAMistakeGivesItsRowAndTheCure(t *testing.T) {
	for want, csv := range mistakes {
		if _, err := regmap.Load("map.csv", []byte(csv), regmap.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestLimits(t *testing.T) {
	var rows, wrong, models []string
	for i := range 20_001 {
		rows = append(rows, fmt.Sprintf("p%d input %[1]d u16", i))
		wrong = append(wrong, fmt.Sprintf("p%d input %[1]d u17", i))
		models = append(models, fmt.Sprintf("p input 0 u16 only:m%d", i))
	}
	if n := len(load(t, table(rows[1:]...), regmap.Options{}).Points()); n != 20_000 {
		t.Errorf("the largest map has %d points", n)
	}
	for want, csv := range map[string]string{
		"limit of 20000 rows":       table(rows...),
		"limit of 2 MiB":            tidy + strings.Repeat("\n", regmap.MaxSize),
		"more errors than these 30": table(wrong[:100]...),
		"at most 64 models":         table(models[:100]...),
	} {
		if _, err := regmap.Load("map.csv", []byte(csv), regmap.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %.200v, want %q", err, want)
		}
	}
}

func TestTheMapsInTheDocsLoad(t *testing.T) {
	for _, path := range []string{"../../docs/register-maps.md", "../../docs/inverter-maps.md", "../../plugins/modbus/README.md"} {
		page, err := os.ReadFile(path)
		fences := regexp.MustCompile("(?s)```csv\n(.*?)```").FindAllSubmatch(page, -1)
		if len(fences) == 0 {
			t.Fatalf("%s has no map: %v", path, err)
		}
		for _, fence := range fences {
			load(t, string(fence[1]), regmap.Options{})
		}
	}
}

// FuzzLoad checks that a map which loads can be read, and gives only what its catalog admits.
func FuzzLoad(f *testing.F) {
	for _, csv := range []string{scattered, piles, controls, adjacentInverter, withFormula("if(on, a, b)")} {
		f.Add(csv, uint16(2))
	}
	for _, seeds := range []map[string]string{mistakes, savedForms(f)} {
		for _, csv := range seeds {
			f.Add(csv, uint16(0xFFFF))
		}
	}
	f.Fuzz(func(t *testing.T, csv string, word uint16) {
		m, err := regmap.Load("map.csv", []byte(csv), regmap.Options{MaxGap: 3})
		if err != nil {
			if !strings.HasPrefix(err.Error(), "map.csv:") {
				t.Errorf("the error has no place: %v", err)
			}
			return
		}
		m = m.Select(m.Models()...)
		r, catalog := newRig(t, m), m.Catalog(modbus.Link{})
		var names []string
		for _, p := range catalog.Points {
			if names = append(names, p.Name); p.Register != nil {
				r.Bank.Set(modbus.Holding, uint16(p.Register.Address), word, word)
			}
		}
		sample, err := r.Fetch(t.Context(), names)
		if err != nil {
			t.Fatal(err)
		}
		for name, v := range sample {
			if p, ok := catalog.Lookup(name); !ok || p.Admit(v) != v {
				t.Errorf("%s reads %s, which %+v does not admit", name, v, p)
			}
		}
	})
}

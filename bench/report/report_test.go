package report

import (
	"encoding/xml"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func sample() Row {
	return Row{
		Name: "pushpop", Title: "push & <pop>", Against: "redis-server",
		Subject: Side{"Sluice", Figures{Throughput: {2000, 9000, 3000}, CPUPerOp: {0.5}, LoadBusy: {0.98}, ServerBusy: {0.7}}},
		Peer:    Side{"Redis", Figures{Throughput: {1000, 3000, 2000}, CPUPerOp: {1.25}, LoadBusy: {0.5}, ServerBusy: {1}}},
		Ceiling: Side{"the ceiling", Figures{Throughput: {4000, 18000, 6000}}},
	}
}

func TestMedian(t *testing.T) {
	for want, samples := range map[float64][]float64{0: nil, 7: {7}, 2: {9, 1, 2}, 2.5: {9, 3, 1, 2}} {
		if got := median(samples); got != want {
			t.Errorf("median of %v is %v, want %v", samples, got, want)
		}
	}
}

func TestNumbersHaveThreeSignificantDigits(t *testing.T) {
	for value, want := range map[float64]string{
		0: "0", 0.012345: "0.0123", 69.04: "69", 999.7: "1,000", 123456: "123,000", 1234567: "1,230,000", -123456: "-123,000",
	} {
		if got := number(value); got != want {
			t.Errorf("%v prints as %s, want %s", value, got, want)
		}
	}
}

func TestRatioIsTheMedianOfPairsAndNamesALimitingGenerator(t *testing.T) {
	const want = "| push & <pop> | 3,000 | 2,000 | 2.00 | 1.50–3.00 | 0.5 / 1.25 | 50% | 98% | the generator limited Sluice |\n"
	if got := (Results{sample()}).Markdown(); !strings.HasSuffix(got, want) {
		t.Errorf("got\n%swant a last line of\n%s", got, want)
	}
}

func TestRowWithoutAPeerHasNoPeerColumns(t *testing.T) {
	row := Row{Title: "a|b", Subject: Side{"Sluice", Figures{"stall, ms": {3, 1, 2}}}}
	const want = "| workload | figure | Sluice |\n| --- | --- | --- |\n| a\\|b | stall, ms | 2 (1–3) |\n"
	if got := (Results{row}).Markdown(); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestFiguresWithoutAPeerShareATableAcrossPeers(t *testing.T) {
	row := func(title, peer string) Row {
		return Row{Title: title, Subject: Side{"Sluice", Figures{"elections": {0}}}, Peer: Side{Label: peer}}
	}
	const want = "| workload | figure | Sluice |\n| --- | --- | --- |\n| pops | elections | 0 |\n| jobs | elections | 0 |\n"
	if got := (Results{row("pops", "Redis"), row("jobs", "NATS"), row("jobs", "RabbitMQ")}).Markdown(); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestMergeReplacesOnlyTheSameRowAgainstTheSamePeer(t *testing.T) {
	old, other, valkey, renewed := sample(), sample(), sample(), sample()
	other.Name, valkey.Against, renewed.Title = "handoff", "valkey-server", "renewed"
	path := filepath.Join(t.TempDir(), "results.json")
	for _, row := range []Row{old, other, valkey, renewed} {
		if err := Merge(path, row); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := Load(path); err != nil || !reflect.DeepEqual(got, Results{other, valkey, renewed}) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestRewriteChangesOnlyMarkedRegions(t *testing.T) {
	render := func(words []string) (string, error) { return strings.Join(words, "+") + " $1\n", nil }
	page := "intro\n<!-- bench: a b -->\nold\n<!-- /bench -->\nmiddle\n<!-- bench: c -->\n<!-- /bench -->\nend\n"
	const want = "intro\n<!-- bench: a b -->\n\na+b $1\n\n<!-- /bench -->\nmiddle\n<!-- bench: c -->\n\nc $1\n\n<!-- /bench -->\nend\n"
	for range 2 {
		var err error
		if page, err = Rewrite(page, render); err != nil || page != want {
			t.Fatalf("got %q, %v", page, err)
		}
	}
	for _, open := range []string{"<!-- bench: a -->\nprose\n", "<!-- bench: a -->\nprose\n<!-- bench: b -->\n<!-- /bench -->"} {
		if _, err := Rewrite(open, render); err == nil {
			t.Errorf("%q was rewritten, though a region is not closed", open)
		}
	}
}

func TestChartIsValidXMLWithBarsToScale(t *testing.T) {
	fast := sample()
	fast.Subject.Figures[Throughput] = []float64{4000, 12000, 8000}
	var svg struct {
		Texts []string `xml:"text"`
		Rects []struct {
			Width string `xml:"width,attr"`
		} `xml:"rect"`
	}
	if err := xml.Unmarshal([]byte(Results{sample(), fast, {Title: "no ratio"}}.Chart()), &svg); err != nil {
		t.Fatal(err)
	}
	if bars := svg.Rects[1:]; len(bars) != 2 || bars[0].Width != "205.0" || bars[1].Width != "410.0" {
		t.Errorf("bars for ratios 2 and 4: %v", bars)
	}
	if !strings.Contains(strings.Join(svg.Texts, "\n"), "push & <pop>\n2.00") {
		t.Errorf("labels: %q", svg.Texts)
	}
}

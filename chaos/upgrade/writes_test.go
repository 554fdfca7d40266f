package upgrade

import (
	"errors"
	"reflect"
	"strings"

	"github.com/catchment/catchment/client"
)

// driver is written by the release, and is the point on which the new kinds of write are tried.
var driver = client.Point{ID: "d", At: []float64{1, 2}, Fields: map[string]any{"status": "free", "name": "é"}}

func (c *testCluster) storeDriver() {
	c.t.Helper()
	drivers, err := c.admin.Create(c.ctx, client.Schema{Name: "drivers", Metric: client.Geo})
	c.must(err)
	c.must(drivers.Put(c.ctx, driver))
}

func (c *testCluster) assertDriver(want client.Point) {
	c.t.Helper()
	got, err := c.admin.Collection("drivers").Get(c.ctx, driver.ID)
	c.must(err)
	if !reflect.DeepEqual(got, []client.Point{want}) {
		c.t.Errorf("the driver is %+v, want %+v", got, want)
	}
}

// assertNewWritesRefused checks that a coordinator definitely refuses each new kind of write, for a reason.
func (c *testCluster) assertNewWritesRefused(coordinator, reason string) {
	c.t.Helper()
	drivers := c.connect(coordinator).Collection("drivers")
	_, updateErr := drivers.Update(c.ctx, client.UpdateOptions{}, client.Point{ID: driver.ID, At: []float64{3, 4}})
	// A coordinator that ignored this condition would delete the driver.
	_, deleteIfErr := drivers.DeleteIf(c.ctx, "false", driver.ID)
	_, deleteWhereErr := drivers.DeleteWhere(c.ctx, client.Query{Filter: "true"})
	for call, err := range map[string]error{"Update": updateErr, "DeleteIf": deleteIfErr, "DeleteWhere": deleteWhereErr} {
		definite := errors.Is(err, client.ErrInvalid) && !errors.Is(err, client.ErrOutcomeUnknown)
		if !definite || !strings.Contains(err.Error(), reason) {
			c.t.Errorf("%s answered %s with %v, want a refusal with %q", coordinator, call, err, reason)
		}
	}
	c.assertDriver(driver)
}

// assertNewWritesWork changes the point that the release stored, and then deletes it.
func (c *testCluster) assertNewWritesWork(coordinator string) {
	c.t.Helper()
	drivers := c.connect(coordinator).Collection("drivers")
	claim := client.Point{ID: driver.ID, Fields: map[string]any{"status": "busy"}}
	result, err := drivers.Update(c.ctx, client.UpdateOptions{If: `status == "free"`}, claim, claim)
	c.must(err)
	if result.Changed != 1 || len(result.Skipped) != 1 {
		c.t.Errorf("two claims gave %+v", result)
	}
	c.assertDriver(client.Point{ID: driver.ID, At: driver.At, Fields: map[string]any{"status": "busy", "name": "é"}})

	deleted, err := drivers.DeleteWhere(c.ctx, client.Query{Filter: `status == "busy"`})
	c.must(err)
	if deleted != 1 {
		c.t.Errorf("a delete by query removed %d points, want 1", deleted)
	}
}

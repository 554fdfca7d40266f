type: google.api.Service
config_version: 3

http:
  rules:
    - {selector: catchment.v1.Catchment.CreateCollection, post: /v1/collections, body: "*"}
    - {selector: catchment.v1.Catchment.ListCollections, get: /v1/collections}
    - {selector: catchment.v1.Catchment.DescribeCollection, get: "/v1/collections/{collection}"}
    - {selector: catchment.v1.Catchment.ConfigureCollection, patch: "/v1/collections/{collection}", body: "*"}
    - {selector: catchment.v1.Catchment.DropCollection, delete: "/v1/collections/{collection}"}
    - {selector: catchment.v1.Catchment.PutPoints, post: "/v1/collections/{collection}/points", body: "*"}
    - {selector: catchment.v1.Catchment.UpdatePoints, post: "/v1/collections/{collection}/update", body: "*"}
    - {selector: catchment.v1.Catchment.DeletePoints, post: "/v1/collections/{collection}/delete", body: "*"}
    - {selector: catchment.v1.Catchment.GetPoints, post: "/v1/collections/{collection}/get", body: "*"}
    - {selector: catchment.v1.Catchment.ScanPoints, get: "/v1/collections/{collection}/points"}
    - {selector: catchment.v1.Catchment.Nearest, post: "/v1/collections/{collection}/nearest", body: "*"}
    - {selector: catchment.v1.Catchment.Reverse, post: "/v1/collections/{collection}/reverse", body: "*"}
    - {selector: catchment.v1.Catchment.NearestBatch, post: "/v1/collections/{collection}/nearest/batch", body: "*"}
    - {selector: catchment.v1.Catchment.ReverseBatch, post: "/v1/collections/{collection}/reverse/batch", body: "*"}
    - {selector: catchment.v1.Catchment.Within, post: "/v1/collections/{collection}/within", body: "*"}
    - {selector: catchment.v1.Catchment.WithinStream, post: "/v1/collections/{collection}/within/stream", body: "*"}
    - {selector: catchment.v1.Catchment.Summary, post: "/v1/collections/{collection}/summary", body: "*"}
    - {selector: catchment.v1.Catchment.Graph, post: "/v1/collections/{collection}/graph", body: "*"}
    - {selector: catchment.v1.Catchment.Diagram, post: "/v1/collections/{collection}/diagram", body: "*"}
    - {selector: catchment.v1.Catchment.Sites, post: "/v1/collections/{collection}/sites", body: "*"}
    - {selector: catchment.v1.Catchment.SitesStream, post: "/v1/collections/{collection}/sites/stream", body: "*"}
    - {selector: catchment.v1.Catchment.WhatIf, post: "/v1/collections/{collection}/whatif", body: "*"}
    - {selector: catchment.v1.Catchment.WhatIfStream, post: "/v1/collections/{collection}/whatif/stream", body: "*"}
    - {selector: catchment.v1.Catchment.Timeline, post: "/v1/collections/{collection}/timeline", body: "*"}
    - selector: catchment.v1.Catchment.Watch
      post: "/v1/collections/{collection}/watch"
      body: "*"
      additional_bindings: [{get: "/v1/collections/{collection}/watch"}]
    - {selector: catchment.v1.Catchment.WatchZones, post: "/v1/collections/{collection}/watch/zones", body: "*"}
    - {selector: catchment.v1.Catchment.Status, get: /v1/status}
    - {selector: catchment.v1.Catchment.Decommission, post: "/v1/nodes/{node}/decommission"}

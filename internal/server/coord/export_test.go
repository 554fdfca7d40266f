package coord

import "github.com/catchment/catchment/internal/server/resp"

func (f *Frontend) RESPBackend() resp.Backend { return respBackend{service: f.service} }

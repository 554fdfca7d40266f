# What the OpenAPI document says beyond catchment.proto and routes.yaml.
openapiOptions:
  file:
    - file: api/catchment.proto
      option:
        info: {title: Catchment, version: v1, description: "Exact nearest and reverse nearest neighbour queries. 64-bit whole numbers are JSON strings."}
        securityDefinitions:
          security:
            token: {type: TYPE_API_KEY, in: IN_HEADER, name: Authorization, description: "Bearer, a space, and the token."}
        security:
          - securityRequirement: {token: {}}

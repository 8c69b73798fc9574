# Four shards and a merge on GitLab CI. Include it from .gitlab-ci.yml.
# It expects the package from `make package` at tools/ctgen.deb.
.ctgen:
  image: debian:12
  stage: test
  before_script:
    - apt-get update && apt-get install -y ./tools/ctgen.deb

ctgen-shard:
  extends: .ctgen
  parallel: 4
  script:
    - ctgen test --shard "$CI_NODE_INDEX/$CI_NODE_TOTAL" -o "shards/$CI_NODE_INDEX"
  artifacts:
    when: always
    paths: [shards]
    exclude: ["shards/*/*/*/build/**/*"]

ctgen-merge:
  extends: .ctgen
  needs: [ctgen-shard]
  when: always
  script:
    - ctgen merge -o ctgen-out shards/*
  artifacts:
    when: always
    paths: [ctgen-out]
    reports:
      junit: ctgen-out/junit.xml
      coverage_report:
        coverage_format: cobertura
        path: ctgen-out/cobertura.xml

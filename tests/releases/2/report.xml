<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
  <testsuite name="vkmap check" tests="2" failures="2" errors="0" skipped="0">
    <properties><property name="version" value="1"/></properties>
    <testcase classname="sh" name="VKMAP-missing-flush scenes/seeds at 4096"><failure type="VKMAP-missing-flush" message="Submit 1 (&quot;upload&quot;) uses bytes [4096, 8192) of buffer &quot;scenes/seeds&quot; in a transfer, which the host wrote and did not flush. Call vkFlushMappedMemoryRanges with offset 69632, size 4096.">Submit 1 (&quot;upload&quot;) uses bytes [4096, 8192) of buffer &quot;scenes/seeds&quot; in a transfer, which the host wrote and did not flush. Call vkFlushMappedMemoryRanges with offset 69632, size 4096. [VKMAP-missing-flush]
  mapped at
    vkmap::test::Pool::Pool (scenes+0xc8bc)
    vkmap::test::Cache (scenes+0xf9fb)
    main (scenes+0x7740)
  submitted at
    vkmap::test::Gpu::Submit (scenes+0x1e2c2)
    vkmap::test::Gpu::Run (scenes+0x1e354)
    vkmap::test::(anonymous namespace)::NoFlush (scenes+0xb62d)
    vkmap::test::Cache (scenes+0xfba6)
    main (scenes+0x7740)
Count: 3</failure></testcase>
    <testcase classname="sh" name="VKMAP-missing-invalidate scenes/results at 0"><failure type="VKMAP-missing-invalidate" message="The host read from bytes [0, 16384) of buffer &quot;scenes/results&quot;, which submit 1 wrote in a transfer, and did not invalidate them. Call vkInvalidateMappedMemoryRanges with offset 81920, size 16384, after waiting for it.">The host read from bytes [0, 16384) of buffer &quot;scenes/results&quot;, which submit 1 wrote in a transfer, and did not invalidate them. Call vkInvalidateMappedMemoryRanges with offset 81920, size 16384, after waiting for it. [VKMAP-missing-invalidate]
  mapped at
    vkmap::test::Pool::Pool (scenes+0xc8bc)
    vkmap::test::Cache (scenes+0xf9fb)
    main (scenes+0x7740)
  submitted at
    vkmap::test::Gpu::Submit (scenes+0x1e2c2)
    vkmap::test::Gpu::Run (scenes+0x1e354)
    vkmap::test::(anonymous namespace)::NoInvalidate (scenes+0xa856)
    vkmap::test::Cache (scenes+0xfba6)
    main (scenes+0x7740)
Count: 1</failure></testcase>
    <system-out>Checked 48 KiB in 4 of 4 submits, with 3 maps, 0 flushes and 2 invalidates of non-coherent memory.
suppressions:4: This suppression matched nothing.
VKMAP-missing-flush on &quot;scenes/seeds&quot; came 3 times.
2 findings, and 1 suppressed, with repeats.</system-out>
  </testsuite>
</testsuites>

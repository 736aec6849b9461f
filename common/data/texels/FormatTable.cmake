# Writes a line of C++ for each format in Vulkan's registry. Usage:
#   cmake -DREGISTRY=vk.xml -DHEADER=vulkan_core.h -DOUTPUT=FILE -P FormatTable.cmake
# Channels are left to be read from the names: the registry's lists of them have mistakes.

file(STRINGS ${REGISTRY} lines REGEX "<(format|plane) |</format>")
file(STRINGS ${HEADER} declared REGEX "^ +VK_FORMAT_[A-Za-z0-9_]+ =")

function(attribute line name fallback)
  set(${name} ${fallback} PARENT_SCOPE)
  if(line MATCHES " ${name}=\"([^\"]*)\"")
    set(${name} ${CMAKE_MATCH_1} PARENT_SCOPE)
  endif()
endfunction()

foreach(line IN LISTS lines)
  if(line MATCHES "<format ")
    attribute("${line}" name "")
    attribute("${line}" blockSize 0)
    attribute("${line}" blockExtent "1,1,1")
    set(planes "")
  elseif(line MATCHES "<plane ")
    attribute("${line}" widthDivisor 1)
    attribute("${line}" heightDivisor 1)
    string(APPEND planes "{${widthDivisor}, ${heightDivisor}}, ")
  elseif(declared MATCHES " ${name} =")
    string(APPEND table "{${name}, \"${name}\", ${blockSize}, {${blockExtent}}, {${planes}}},\n")
  endif()
endforeach()
file(WRITE ${OUTPUT} "${table}")

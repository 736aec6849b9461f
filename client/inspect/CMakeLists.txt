# What the commands compute, apart from how it is shown.
add_library(vkmap_inspect STATIC
            comparing.cc files.cc patterns.cc payload.cc saving.cc selection.cc storing.cc summarizing.cc
            type_choice.cc watching.cc)
target_link_libraries(vkmap_inspect PUBLIC vkmap vkmap_data)

add_library(vkmap_common STATIC
            bulk_copy.cc pages.cc posix.cc refusal.cc sockets.cc text.cc text_file.cc)
target_include_directories(vkmap_common PUBLIC
                           ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/client/include)
target_link_libraries(vkmap_common PUBLIC
                      absl::statusor absl::str_format absl::strings absl::time Threads::Threads)

// What `fraglab query XPATH FILE [--count]` does, done with pugixml under its default parse options.

#include <cstdio>
#include <cstring>
#include <pugixml.hpp>

int main(int argc, char **argv) {
    if (argc < 3) {
        std::fputs("usage: pugi_query XPATH FILE [--count]\n", stderr);
        return 2;
    }
    // Never freed: the process is about to end, and the time to free a tree is not the query's.
    auto *document = new pugi::xml_document;
    if (auto parsed = document->load_file(argv[2]); !parsed) {
        std::fprintf(stderr, "%s: %s\n", argv[2], parsed.description());
        return 1;
    }
    pugi::xpath_node_set found = document->select_nodes(argv[1]);
    if (argc > 3 && std::strcmp(argv[3], "--count") == 0) {
        std::printf("%zu\n", found.size());
        return 0;
    }
    static char buffer[1 << 16];
    std::setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    pugi::xml_writer_file out(stdout);
    found.sort();
    for (const pugi::xpath_node &result : found) {
        if (result.attribute()) {
            std::fputs(result.attribute().value(), stdout);
        } else {
            result.node().print(out, "", pugi::format_raw);
        }
        std::fputc('\n', stdout);
    }
    return 0;
}

// Prints what the SDK's analysis server finds in a test, in the JSON form of `dart analyze`.
//
// `dart analyze` will not do: it ignores --enable-experiment, says nothing of a test's parts and
// imports, and cannot stay alive for the next test.
//
// usage: analyze.dart SDK [--enable-experiment=A,B] [--packages=FILE] (FILE | --batch)
// With --batch it reads a JSON list of one file from each line, and answers as Dart's batch tools do.

import 'dart:async';
import 'dart:convert';
import 'dart:io';

typedef Json = Map<String, dynamic>;

const crashCode = 253;
const optionsName = 'analysis_options.yaml';

Future<void> main(List<String> arguments) async {
  List<String> valuesOf(String flag) =>
      [for (final word in arguments) if (word.startsWith(flag)) word.substring(flag.length)];
  final experiments = valuesOf('--enable-experiment=').expand((list) => list.split(',')).toList();
  final server = await Server.start(arguments.first, valuesOf('--packages='));
  final analyzer = Analyzer(server, experiments);
  if (arguments.last != '--batch') {
    print(await analyzer.report(arguments.last));
  } else {
    await for (final line in linesOf(stdin)) {
      // The farm empties the temporary folder after each test.
      withVersionFile(arguments.first);
      print(await analyzer.report(jsonDecode(line).single));
      print('>>> TEST PASS');
      stderr.writeln('>>> EOF STDERR');
    }
  }
  await stdout.flush();
  server.kill();
  exit(0);
}

Stream<String> linesOf(Stream<List<int>> bytes) =>
    bytes.transform(utf8.decoder).transform(const LineSplitter());

Never crash(String why) {
  stderr.writeln(why);
  exit(crashCode);
}

/// Some packagers leave that file out, and the server cannot start without it.
String withVersionFile(String sdk) {
  if (File('$sdk/version').existsSync()) return sdk;
  final standIn = Directory('${Directory.systemTemp.path}/sdk');
  if (!standIn.existsSync()) {
    standIn.createSync();
    Link('${standIn.path}/lib').createSync('$sdk/lib');
    File('${standIn.path}/version').writeAsStringSync(Platform.version.split(' ').first);
  }
  return standIn.path;
}

class Analyzer {
  final Server server;
  final List<String> experiments;
  String? overlaidOptions;

  Analyzer(this.server, this.experiments);

  Future<String> report(String given) async {
    final test = Uri.base.resolveUri(Uri.file(given)).toFilePath();
    if (experiments.isNotEmpty) await enableExperiments(File(test).parent);
    await server.analyzeOnly([test]);
    final files = [test];
    final diagnostics = <Json>[];
    for (var at = 0; at < files.length; at++) {
      final found = await server.ask('analysis.getErrors', {'file': files[at]});
      diagnostics.addAll([for (final error in found['errors']) diagnosticOf(error)]);
      for (final next in await partsAndImportsOf(files[at])) {
        if (!files.contains(next)) files.add(next);
      }
    }
    // The server watches its roots, and would look at this file again while the farm replaces it.
    await server.analyzeOnly([]);
    return jsonEncode({'version': 1, 'diagnostics': diagnostics});
  }

  /// The server takes experiments only from the nearest options file, so it is shown one that adds them.
  Future<void> enableExperiments(Directory folder) async {
    while (!File('${folder.path}/$optionsName').existsSync() && folder.parent.path != folder.path) {
      folder = folder.parent;
    }
    final options = File.fromUri(folder.uri.resolve(optionsName));
    if (options.path == overlaidOptions) return;
    overlaidOptions = options.path;
    await server.overlay({
      '${options.path}.own': options.existsSync() ? options.readAsStringSync() : '',
      options.path: 'include: $optionsName.own\nanalyzer:\n  enable-experiment: ${jsonEncode(experiments)}\n',
    });
  }

  /// Like Dart's test runner, this follows relative URIs and leaves packages and the SDK alone.
  Future<List<String>> partsAndImportsOf(String file) async {
    // The server's offsets do not count a byte order mark, and neither does this decoder.
    final text = utf8.decode(File(file).readAsBytesSync(), allowMalformed: true);
    final links = await server.ask('analysis.getNavigation', {'file': file, 'offset': 0, 'length': text.length});
    final found = <String>[];
    for (final region in links['regions']) {
      final target = links['targets'][region['targets'].first];
      if (target['kind'] != 'LIBRARY' && target['kind'] != 'COMPILATION_UNIT') continue;
      final int offset = region['offset'];
      final isRelative = RegExp(r'''r?['"]+(?!['"]|dart:|package:)''').matchAsPrefix(text, offset) != null;
      // A comment may link to a library too, and a condition names one that is not analyzed.
      final isUsed = !RegExp(r'(@docImport|\)|\bof)\s*$').hasMatch(text.substring(0, offset));
      final String path = links['files'][target['fileIndex']];
      if (isRelative && isUsed && File(path).existsSync()) found.add(path);
    }
    return found;
  }
}

Json diagnosticOf(Json error) => {
      'code': error['code'],
      'severity': error['severity'],
      'type': error['type'],
      'location': locationOf(error['location']),
      'problemMessage': error['message'],
      'contextMessages': [
        for (final context in error['contextMessages'] ?? [])
          {'location': locationOf(context['location']), 'message': context['message']},
      ],
    };

Json locationOf(Json at) => {
      'file': at['file'],
      'range': {
        'start': {'offset': at['offset'], 'line': at['startLine'], 'column': at['startColumn']},
        'end': {
          'offset': at['offset'] + at['length'],
          'line': at['endLine'] ?? at['startLine'],
          'column': at['endColumn'] ?? at['startColumn'],
        },
      },
    };

/// The analysis server, in its own protocol. Any trouble in it is the crash of the test in hand.
class Server {
  final Process process;
  final answers = <String, Completer<Json>>{};
  var requests = 0;
  var isKilled = false;

  Server(this.process) {
    linesOf(process.stdout).listen(hear);
    final errors = process.stderr.transform(const Utf8Decoder(allowMalformed: true)).join();
    process.exitCode.then((code) async {
      if (!isKilled) crash('${await errors}The analysis server exited with $code.');
    });
  }

  static Future<Server> start(String sdk, List<String> packageConfigs) async {
    final compiled = '$sdk/bin/snapshots/analysis_server_aot.dart.snapshot';
    final isCompiled = File(compiled).existsSync();
    return Server(await Process.start(isCompiled ? '$sdk/bin/dartaotruntime' : '$sdk/bin/dart', [
      isCompiled ? compiled : '$sdk/bin/snapshots/analysis_server.dart.snapshot',
      '--dart-sdk=${withVersionFile(sdk)}',
      '--protocol=analyzer',
      if (isCompiled) ...['--disable-file-byte-store', '--suppress-analytics'],
      '--disable-server-feature-completion',
      '--disable-server-feature-search',
      for (final config in packageConfigs) '--packages=$config',
    ]));
  }

  void hear(String line) {
    if (!line.startsWith('{')) return;
    final message = jsonDecode(line);
    final trouble = message['event'] == 'server.error' ? message['params'] : message['error'];
    if (trouble != null) {
      kill();
      crash('The analysis server failed: ${trouble['message']}\n${trouble['stackTrace'] ?? ''}');
    }
    answers.remove(message['id'])?.complete(message['result'] ?? <String, dynamic>{});
  }

  Future<Json> ask(String method, Json params) {
    final id = '${++requests}';
    process.stdin.add(utf8.encode('${jsonEncode({'id': id, 'method': method, 'params': params})}\n'));
    return (answers[id] = Completer<Json>()).future;
  }

  /// New roots make the server read every file again, so nothing of the previous test is left.
  Future<void> analyzeOnly(List<String> roots) =>
      ask('analysis.setAnalysisRoots', {'included': roots, 'excluded': []});

  /// The server sees these contents in place of what is on disk.
  Future<void> overlay(Map<String, String> files) => ask('analysis.updateContent', {
        'files': files.map((path, content) => MapEntry(path, {'type': 'add', 'content': content})),
      });

  void kill() {
    isKilled = true;
    process.kill(ProcessSignal.sigkill);
  }
}
